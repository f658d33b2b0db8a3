"""The matrices of a state-space model, and how it runs."""

import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, FiniteFloat, NonNegativeInt, model_validator

from pwhkit import (
    Array,
    Filter,
    Model,
    Nonlinearity,
    Ports,
    PwhkitError,
    PwhkitWarning,
    Tensor,
)
from pwhkit_plugins.state_space.loop import Loop
from pwhkit_plugins.state_space.modes import Matrices, Mode, pole_radius
from pwhkit_plugins.state_space.runs import as_rows, beside, divergence, running_sums, settled_state
from pwhkit_plugins.state_space.values import Values, completed

if TYPE_CHECKING:
    Level: TypeAlias = Any
else:
    Level = FiniteFloat | Tensor

_NEARLY_SETTLED = 1e-3  # of a transient: a ramp that takes so long is slow for the device
_NO_STEADY_STATE = (
    "The model has no steady state at the first input: it diverges while that is held. The run starts from rest. "
    "To simulate held inputs, fit the model on records that have some."
)
_LAG: dict[str, Any] = {"a": [[0.5]], "b": [[0.5]], "c": [[1.0]], "d": [[0.0]], "bias": 0.0}  # the default model


class Dynamics(Model):
    """The fields of a `StateSpace`, its structure, its simulation and its derivatives."""

    a: Tensor = Field(_LAG["a"], description="From the states to the next states.")
    b: Tensor = Field(_LAG["b"], description="From the inputs, then the nonlinearities, to the next states.")
    c: Tensor = Field(_LAG["c"], description="From the states to the outputs, then the nonlinearities.")
    d: Tensor = Field(_LAG["d"], description="From the columns of b straight to the rows of c.")
    bias: Tensor = Field(_LAG["bias"], description="The input of each nonlinearity at rest.")
    nonlinearities: tuple[Nonlinearity, ...] = Field((), description="The static functions.")
    rate: Level = Field(0.0, description="A constant that is added to each output before it is integrated.")
    offset: Level = Field(0.0, description="Each output at rest.")
    input_offset: Level = Field(0.0, description="Each input at rest.")
    integrations: NonNegativeInt = Field(0, description="The running sums between the core's outputs and the offset.")
    held_entries: dict[str, tuple[int, ...]] = Field(
        {}, description='The values that a fit keeps, counted row by row, as in {"a": (0, 1)}.'
    )
    ranges: tuple[tuple[FiniteFloat, FiniteFloat], ...] = Field(
        (), description="The least and the greatest input of each nonlinearity in fitting."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        vars(self).update(completed(vars(self)))
        _ = self.values  # checks the held entries
        return self

    def __iter__(self) -> Any:  # without what is cached, as in the copy below
        return ((name, getattr(self, name)) for name in type(self).model_fields)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        for cached in set(vars(copy)) - set(type(self).model_fields):
            del vars(copy)[cached]
        return copy

    # Structure

    @classmethod
    def accepts(cls, ports: Ports) -> bool:
        return not ports.is_complex

    @property
    def ports(self) -> Ports:
        return Ports(self.d.shape[1] - len(self.nonlinearities), len(self.d) - len(self.nonlinearities))

    @property
    def order(self) -> int:
        """The number of the core's states."""
        return len(self.a)

    @cached_property
    def loop(self) -> Loop:
        """The core and its nonlinearities, without offsets, delay and integrations."""
        matrix = np.vstack([np.hstack([self.a, self.b]), np.hstack([self.c, self.d])])
        return Loop(matrix, self.order, self.nonlinearities, self.bias)

    @cached_property
    def values(self) -> Values:
        """All numbers as one vector, with those that are free."""
        return Values(vars(self))

    def linearized(self) -> Matrices:
        """Return (a, b, c, d) from u to y for small signals about rest, without the delay and the integrations."""
        return Matrices.split(self.loop.linearized(), self.order)

    def modes(self) -> tuple[Mode, ...]:
        """Return the natural frequency and the damping of each mode, for small signals about rest."""
        return self.linearized().modes(self.sample_rate or 1.0)

    def frequency_response(self, frequencies: Any) -> NDArray[Any]:
        """Return the small-signal response as (frequencies, outputs, inputs). Without a rate, 0.5 is Nyquist's."""
        cycles = np.ravel(frequencies) / (self.sample_rate or 1.0)
        lag = np.exp(-2j * np.pi * cycles)[:, None, None]
        return np.asarray(self.linearized().response(cycles) * lag**self.delay / (1 - lag) ** self.integrations)

    # Simulation

    def run(self, u: Array, state: Array | None) -> tuple[Array, Array]:
        """The state is x, then each running sum. A run that diverges warns, unless numpy is to ignore overflow."""
        x, sums = self._split(state)
        signals = self.loop.run(self._centred(u), x)
        if np.geterr()["over"] != "ignore" and (reason := divergence(signals, self.ranges)):
            warnings.warn(reason, PwhkitWarning, stacklevel=2)
        y = running_sums(signals.y + self.rate, sums) + self.offset
        return y[:, 0] if self.loop.outputs == 1 else y, np.append(signals.state, sums)

    def drives(self, u: Array, state: Array | None = None) -> Array:
        """Return the argument z + bias of each nonlinearity during `run`, as (samples, nonlinearities)."""
        return self.loop.run(self._centred(u), self._split(state)[0]).z

    @property
    def resting_input(self) -> Any:
        return self.input_offset

    def steady_state(self, level: Any) -> Array:
        """A loop that runs away while the input is held has none. It then warns as `run` does, and starts at rest."""
        x = settled_state(self.loop, np.ravel(level - self.input_offset), self.settling_block)
        if x is None and np.geterr()["over"] != "ignore":
            warnings.warn(_NO_STEADY_STATE, PwhkitWarning, stacklevel=2)
        return np.pad(np.zeros(self.order) if x is None else x, (0, self.integrations * self.loop.outputs))

    @property
    def settling_block(self) -> int:
        """The samples over which `steady_state` moves the input to its level, and for which it then waits at a time."""
        return self._ringing(_NEARLY_SETTLED)

    def sensitivities(self, u: Array, state: Array | None) -> Iterator[Array]:
        values, outputs = self.values, self.loop.outputs
        places = values.in_loop[: values.groups["rate"].start][values.free[: values.groups["rate"].start]]
        by_rate, by_offset = (np.eye(outputs)[:, values.free[values.groups[name]]] for name in ("rate", "offset"))
        sums = np.zeros((self.integrations, outputs, len(places) + by_rate.shape[1]))
        for chunk in self.loop.derivatives(self._centred(u), self._split(state)[0], places):
            yield as_rows(beside(running_sums(beside(chunk, by_rate), sums), by_offset))

    def state_sensitivities(self, u: Array, state: Array, directions: Array) -> Iterator[Array]:
        """Yield the derivatives of `run` along some directions of the state, shaped as `sensitivities`."""
        of_x, of_sums = np.hsplit(directions, [self.order])
        sums = of_sums.T.reshape(self.integrations, self.loop.outputs, len(directions)).copy()
        for chunk in self.loop.state_derivatives(self._centred(u), self._split(state)[0], of_x):
            yield as_rows(running_sums(chunk, sums))

    def memory(self, tolerance: float = 1e-6, u: Array | None = None) -> int:
        return Filter(b=[1.0], a=[1.0, -1.0]).memory() if self.integrations else self.settling_time(tolerance)

    def settling_time(self, tolerance: float = 1e-6, u: Array | None = None) -> int:
        return max(self._ringing(tolerance) + self.delay, 0)

    def integrators(self, u: Array | None = None) -> int:
        return self.integrations

    @property
    def is_stable(self) -> bool:
        """Whether small signals about rest die away."""
        return not self.integrations and self.is_stable_but_for_integrators

    @property
    def is_stable_but_for_integrators(self) -> bool:
        return self._radius < 1

    @cached_property
    def _radius(self) -> float:
        return pole_radius(self.linearized().a)

    def _ringing(self, tolerance: float) -> int:
        """Return the memory at rest or, if that is longer, with the loops open, as they are in saturation."""
        opened = pole_radius(self.a)
        radius = min(max(self._radius, opened if opened < 1 else 0.0), 1.0)
        return Filter(b=[1.0], a=[1.0, -radius]).memory(tolerance) + self.order

    def _centred(self, u: Array) -> Array:
        return np.asarray(np.reshape(u, (len(u), self.loop.inputs)) - self.input_offset)

    def _split(self, state: Array | None) -> tuple[Array, Array]:
        """Return x, and a copy of the running sums as (integrations, outputs)."""
        size = self.order + self.integrations * self.loop.outputs
        whole = np.zeros(size) if state is None else np.array(state, dtype=float)
        if whole.shape != (size,):
            raise PwhkitError(f"The state must be a vector of {size}, but has shape {whole.shape}.")
        return whole[: self.order], whole[self.order :].reshape(self.integrations, self.loop.outputs)
