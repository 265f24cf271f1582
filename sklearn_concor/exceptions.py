"""Warnings that the estimators raise, as classes that can be filtered."""

__all__ = ["DegenerateComponentWarning", "DoubtfulEllipsesWarning", "SuspectDataWarning"]


class DoubtfulEllipsesWarning(UserWarning):
    """Ellipses were computed, but probably cover less often than their level says.

    A component is not separated from a neighbour or from zero, or a point rests on very few
    observations.
    """


class DegenerateComponentWarning(UserWarning):
    """A component is zero or exactly tied, so its axes are arbitrary and its ellipses NaN."""


class SuspectDataWarning(UserWarning):
    """The input was accepted, but is probably not what was meant."""
