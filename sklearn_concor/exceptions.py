"""Warnings that the estimators raise, as classes that can be filtered."""

__all__ = ["DegenerateComponentWarning", "DoubtfulEllipsesWarning", "SuspectDataWarning"]


class DoubtfulEllipsesWarning(UserWarning):
    """Ellipses were computed, but probably cover less often than their level says.

    By default it comes at their first use, and only for what calibration cannot mend or is too
    large for. The message gives each cause, and the settings that correct it if there are any.
    """


class DegenerateComponentWarning(UserWarning):
    """A component is zero or exactly tied, so its axes are arbitrary and its ellipses NaN."""


class SuspectDataWarning(UserWarning):
    """The input was accepted, but is probably not what was meant."""
