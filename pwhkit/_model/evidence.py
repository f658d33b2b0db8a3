"""What a model is told, so that it can judge its own parts."""

from typing import NamedTuple, Protocol


class Contribution(NamedTuple):
    """What one part of a model adds to a fit."""

    energy: float
    """Of the part's output, as a share of the measured output's."""
    significant: bool
    """Whether the other parts, refitted without it, would fit worse than chance explains."""


class Evidence(Protocol):
    """A model, fitted to records."""

    def contribution(self, part: str, factor: str) -> Contribution:
        """Weigh the fields at the path `part`, whose output is proportional to the values at the path `factor`."""
        ...
