"""What a study stores: its manifest, the kernels of each case, and a line for each run."""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, PositiveInt

from pwhkit._pwh.model.system import System
from pwhkit._schema.base import Schema
from pwhkit._schema.kernel_set import KernelSet
from pwhkit._study.design import STARTER_FIELDS, Study

STUDY_FORMAT_VERSION = 2
"""The newest. Only a study of starters needs it, and any other is written as version 1."""
ITERATIONS = (0, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000)
"""The iterations at which a run's cost is kept, so that every run takes the same room."""

_STARTER_TITLES = {"initializer": "starter", "backend": "selector", "initializer_seconds": "starter_seconds"}

Status = Literal["converged", "stopped", "failed", "declined", "absent"]


class Case(NamedTuple):
    """One set of kernels, by its positions in the study."""

    setting: int
    system: int
    estimator: int

    @classmethod
    def of(cls, index: tuple[int, ...]) -> "Case":
        """Return the case of a run, from its index in the manifest's shape."""
        setting, system, estimator, *_ = index
        return cls(setting, system, estimator)


class Labels(Schema):
    """The names under which the contenders are reported. Starters stand as initializers, selectors as backends."""

    estimator: tuple[str, ...]
    initializer: tuple[str, ...]
    backend: tuple[str, ...]


class OwnData(Schema):
    """The user's own records or kernels."""

    kind: Literal["records", "kernels"]
    sha256: str
    samples: int | None


class Manifest(Schema):
    """All that decides a study's results. A folder is resumed only by a study with an equal manifest."""

    format_version: Literal[1, 2] = 1
    study: Study
    """With each plugin as a table of its name and options."""
    data: OwnData | None
    labels: Labels
    starts: tuple[PositiveInt, ...]
    """For each initializer."""
    code: dict[str, str]
    """A version or a digest for pwhkit and for each plugin."""

    @property
    def of_starters(self) -> bool:
        """Whether starters compete, and not initializers."""
        return bool(self.study.starters)

    def title(self, name: str) -> str:
        """Return what an axis or a column is called in this study's results."""
        return _STARTER_TITLES.get(name, name) if self.of_starters else name

    def settings(self) -> dict[str, Any]:
        """Return the study's fields that apply, as JSON data."""
        return self.study.model_dump(mode="json", include=set(STARTER_FIELDS) if self.of_starters else None)

    def shape(self) -> tuple[int, ...]:
        """Return the numbers of settings, systems, estimators, initializers, backends and starts."""
        contenders = (len(labels) for _, labels in self.labels)
        return len(self.study.families()), self.study.systems, *contenders, max(self.starts)


class Prepared(Schema):
    """A case's kernels, which every contender gets, and what is known of the truth."""

    kernels: KernelSet | None
    """None for starters, which work on the records."""
    truth: System | None = None
    reference_cost: float | None = None
    seconds: float = 0.0


class Run(NamedTuple):
    """What became of one start. It is "absent" if the initializer had no more to give."""

    status: Status
    message: str = ""
    seconds: float | None = None
    """None for a start that was never made."""
    initializer_seconds: float | None = None
    cost: float | None = None
    iterations: int | None = None
    output_error: float | None = None
    parameter_error: float | None = None
    repeated: bool = False
    curve: Annotated[list[float], Field(max_length=len(ITERATIONS))] | None = None
    """The cost at each of `ITERATIONS`, up to the first that the run did not reach."""
    parameters: list[list[list[float]]] | None = None
    """Front taps, back taps and coefficients. Kept only without a truth, to be compared with the best run's."""
    reference_cost: float | None = None
    estimator_used: str = ""
    estimation_seconds: float | None = None
