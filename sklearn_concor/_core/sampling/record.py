"""The one record of a sample, which ellipses, test values, warnings and resampling all read."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SampleRecord:
    """What a sample amounts to. Only rows, clusters and strata that hold weight are counted.

    Attributes
    ----------
    weighted : bool
        Whether weights were given.
    survey : bool
        Whether they are sampling weights rather than repeat counts.
    n_rows : int
    n_observations : float
        The sum of repeat counts, or Kish's effective number for sampling weights.
    n_clusters : int or None
    n_strata : int or None
        None for rows that are simply independent; 1 for clusters without strata.
    degrees_of_freedom : float
        Units less strata; infinite for rows that are simply independent.
    sampled : str
        What the rows stand for: ``"observations"``, or the ``"blocks"`` of a panel.
    """

    weighted: bool
    survey: bool
    n_rows: int
    n_observations: float
    n_clusters: int | None
    n_strata: int | None
    degrees_of_freedom: float
    sampled: str = "observations"

    @property
    def unit_name(self) -> str:
        """What was drawn independently."""
        return self.sampled if self.n_clusters is None else "clusters"

    @property
    def n_units(self) -> float:
        """How many of them there are."""
        return self.n_observations if self.n_clusters is None else self.n_clusters

    @property
    def has_design(self) -> bool:
        """Whether there are clusters or several strata."""
        return self.n_clusters is not None or (self.n_strata or 0) > 1

    def has_units_of(self, other: "SampleRecord") -> bool:
        """Tell whether two samples have equally many clusters and strata."""
        return (self.n_clusters, self.n_strata) == (other.n_clusters, other.n_strata)
