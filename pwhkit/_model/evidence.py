"""What a model is told, so that it can judge its own parts."""

from typing import NamedTuple, Protocol


class Contribution(NamedTuple):
    """What one part of a model adds to a fit."""

    energy: float
    """Of the part's output, as a share of the measured output's."""
    significant: bool
    """Whether the other parts, refitted without it, would fit worse than chance explains."""


class Evidence(Protocol):
    """What `Model.findings` may ask about the fit of a model to its records."""

    def contribution(self, part: str, factor: str) -> Contribution:
        """Return what the fields at the path `part` add to the fit.

        Their output must be proportional to the values at the path `factor`, as that of "branches[0]" is to
        "branches[0].back.b".
        """
        ...
