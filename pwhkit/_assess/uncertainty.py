"""The covariance of a model's parameters."""

from collections.abc import Callable, Sequence
from itertools import compress
from numbers import Integral
from typing import Any, Literal, Self, get_args

import numpy as np
from pydantic import ConfigDict, Field, NonNegativeInt, PrivateAttr, model_validator

from pwhkit._assess.bands import Band, BlockBands, Spread
from pwhkit._errors import PwhkitError, unknown_name
from pwhkit._model.model import Model
from pwhkit._model.parameters import Layout
from pwhkit._model.running import Initial
from pwhkit._resources import require_memory
from pwhkit._schema.base import Array, Schema, Vector
from pwhkit._schema.labels import Labelled
from pwhkit._signals.one_side import model_input

Side = Literal["front", "back"]

_MOST_STORED_ZEROS = 64  # rows of a delay that are still written out, which keeps a file in format 1


class Uncertainty(Schema):
    """The covariance of a fitted model's parameters, and the confidence bands that follow from it.

    It is `result.uncertainty`. It tells how far noise may have moved the model, in its canonical scale, and not
    whether the model's form is right: the verdict does that. A band holds the true value at any one point with the
    probability `level`.

    It is built from, and stored as, `parameters`, `undetermined` and `factor`. The zeros of a delay, which are
    certain, may be left out of those; the properties of these names put them back.
    """

    model_config = ConfigDict(serialize_by_alias=True)

    stored_parameters: tuple[str, ...] = Field(serialization_alias="parameters")
    undetermined: NonNegativeInt = 0
    """Directions, other than scales and constants, that leave the output unchanged. Bands hold them fixed."""
    stored_factor: Vector = Field(serialization_alias="factor")
    _system: Model | None = PrivateAttr(default=None)

    @model_validator(mode="before")
    @classmethod
    def _as_stored(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        return {f"stored_{key}" if key in ("parameters", "factor") else key: value for key, value in fields.items()}

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        count = len(self.stored_parameters)
        if len(self.stored_factor) != count * (count + 1) // 2:
            raise ValueError(f"a factor of {len(self.stored_factor)} numbers is no triangle for {count} parameters")
        return self

    @classmethod
    def _from_root(cls, names: Sequence[str], root: Array, free: Any, undetermined: int) -> Self:
        """Return the covariance R Rᵀ, where R has a row for each name."""
        if len(names) - free.sum() > _MOST_STORED_ZEROS:
            names, root = tuple(compress(names, free)), root[free]
        lower = np.asarray(np.linalg.qr(np.pad(root, ((0, 0), (0, len(root)))).T, "r")).T
        factor = lower[np.tril_indices(len(lower))] + 0.0
        return cls(stored_parameters=tuple(names), undetermined=undetermined, stored_factor=factor)

    def _bound_to(self, system: Model) -> Self:
        layout, stored = Layout(system, self.stored_parameters), set(self.stored_parameters)
        expected = [name for name, free in zip(layout.names(), layout.free, strict=True) if free or name in stored]
        if tuple(expected) != self.stored_parameters:
            raise ValueError("the uncertainty is that of a system of other sizes. Set it to None (null in a file)")
        bound = self.model_copy()
        bound._system = system
        return bound

    @property
    def parameters(self) -> tuple[str, ...]:
        """The name of each row of the covariance."""
        return self.stored_parameters if self._system is None else Layout(self._system, self.stored_parameters).names()

    @property
    def factor(self) -> Array:
        """The lower triangle of L, row by row, where the covariance is L Lᵀ."""
        lower = self._widened(self._triangle())
        return np.concatenate([[], *(row[: index + 1] for index, row in enumerate(lower))])

    @property
    def covariance(self) -> Array:
        """The covariance matrix of `parameters`."""
        return self._widened(self._triangle() @ self._triangle().T)

    @property
    def standard_errors(self) -> dict[str, float]:
        """Each parameter's standard deviation, by name."""
        stored = zip(self.stored_parameters, np.linalg.norm(self._triangle(), axis=1).tolist(), strict=True)
        return dict.fromkeys(self.parameters, 0.0) | dict(stored)

    def band(self, curve: Callable[[Any], Any], *, level: float = 0.95) -> Band:
        """Return the band of any smooth function of the model, such as `lambda tank: tank.inflow / tank.outflow`."""
        spread = self._spread()
        return spread.band(lambda values: curve(spread.layout.model(values)), level)

    def block(self, path: str) -> BlockBands:
        """Return the bands of a filter or a nonlinearity, named by its field in the model."""
        return BlockBands(self._spread(), path)

    def simulate(self, u: Any, *, initial: Initial = "rest", level: float = 0.95) -> Band:
        """Return the band of the noise-free output for an input, from the start that `Model.simulate` takes."""
        signal = model_input(u, self._system or Labelled())
        return self.band(lambda model: model.simulate(signal, initial=initial), level=level)

    def impulse_response(self, branch: int, side: Side, length: int | None = None, *, level: float = 0.95) -> Band:
        """Return `block(...).impulse_response` for the "front" or "back" filter of a branch, counted from 0."""
        return self._filter(branch, side).impulse_response(length, level=level)

    def frequency_response(
        self, branch: int, side: Side, frequencies: Any, sample_rate: float | None = None, *, level: float = 0.95
    ) -> Band:
        """Return `block(...).frequency_response` for a filter of a branch."""
        return self._filter(branch, side).frequency_response(frequencies, sample_rate, level=level)

    def phase_response(
        self, branch: int, side: Side, frequencies: Any, sample_rate: float | None = None, *, level: float = 0.95
    ) -> Band:
        """Return `block(...).phase_response` for a filter of a branch."""
        return self._filter(branch, side).phase_response(frequencies, sample_rate, level=level)

    def nonlinearity(self, branch: int, v: Any, *, level: float = 0.95) -> Band:
        """Return `block(...).curve` for the nonlinearity of a branch."""
        return self._of_branch(branch, "nonlinearity").curve(v, level=level)

    def __repr__(self) -> str:
        return f"<Uncertainty of {len(self.parameters)} parameters>"

    __str__ = __repr__

    def _filter(self, branch: int, side: Side) -> BlockBands:
        if side not in get_args(Side):
            raise PwhkitError(unknown_name("filter", side, get_args(Side)))
        return self._of_branch(branch, side)

    def _of_branch(self, branch: int, block: str) -> BlockBands:
        spread, count = self._spread(), len(getattr(self._system, "branches", ()))
        if not isinstance(branch, Integral) or not 0 <= branch < count:
            remedy = "counted from 0" if count else "so use block() or band()"
            raise PwhkitError(f"There is no branch {branch!r}: the model has {count}, {remedy}.")
        return BlockBands(spread, f"branches[{branch}].{block}")

    def _places(self) -> Any:
        stored = set(self.stored_parameters)
        return np.flatnonzero([name in stored for name in self.parameters])

    def _spread(self) -> Spread:
        if self._system is None:
            raise PwhkitError("Bands need the model's system. Take the uncertainty from a result.")
        return Spread(Layout(self._system, self.stored_parameters), self._places(), self._triangle())

    def _triangle(self) -> Array:
        lower = np.zeros((len(self.stored_parameters),) * 2)
        lower[np.tril_indices(len(lower))] = self.stored_factor
        return lower

    def _widened(self, stored: Array) -> Array:
        count = len(self.parameters)
        require_memory(count**2, f"A matrix of {count} parameters, delay included,", "Use standard_errors or the bands")
        whole = np.zeros((count, count))
        whole[np.ix_(self._places(), self._places())] = stored
        return whole
