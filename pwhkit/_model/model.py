"""The base class of every model."""

from collections.abc import Callable, Iterator
from functools import wraps
from itertools import compress
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol, Self, TypeAlias

import numpy as np
from pydantic import ConfigDict

from pwhkit import _defaults
from pwhkit._errors import DeclinedError, PluginError, PwhkitError
from pwhkit._model.evidence import Evidence
from pwhkit._model.graph import OUTPUT, Graph, Wiring
from pwhkit._model.parameters import Layout, leaves, map_leaves
from pwhkit._model.probing import Simulation, central_differences, forgetting_time, integrations, settling_input
from pwhkit._plugin.base import blame
from pwhkit._plugin.stored import Stored
from pwhkit._resources import require_memory
from pwhkit._schema.base import Array, as_vector, optional
from pwhkit._schema.filter import Filter
from pwhkit._schema.record import Labelled
from pwhkit._schema.verdict import Finding

Initial: TypeAlias = Literal["rest", "steady"] | float


class Tie(Protocol):
    """Fewer parameters x, from which a model's own follow."""

    start: Array
    holds: bool
    """Whether `start` gives the model as it is."""

    def expand(self, x: Array) -> Array: ...

    def jacobian(self, x: Array) -> Array: ...


class Model(Stored, Labelled):
    """A dynamic system. Its floats, filters and nonlinearities, also within tuples, are its parameters.

    A subclass defines one of three methods, and all else has a default:

    - `simulate(u)`, the output from rest;
    - `run(u, state)`, the same from a state, which makes live simulation cheap;
    - `wiring()`, a graph of its filters and nonlinearities, which gives exact derivatives, a diagram and exports.

    None of them deals with `delay`, or needs to check its input.
    """

    model_config = ConfigDict(validate_default=True)  # so that `gain: float = 1` is a float, and is fitted

    role: ClassVar[str] = "model"
    fixed: ClassVar[tuple[str, ...]] = ()
    """The fields that are known, and are not fitted."""
    default_selector: ClassVar[str | None] = None
    """The selector that finds a model of this kind from the data. Without one, the fit starts from the given values."""
    advice: ClassVar[str] = "Try other starting values, or a model with more terms."
    """What the verdict suggests when the model leaves structure in the residual."""
    _implied_kind: ClassVar[str | None] = _defaults.MODEL

    delay: int = optional(0)
    """A pure delay in samples. A model with a negative delay looks ahead."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        taken = [name for name in cls.model_fields if hasattr(Model, name) or name in ("kind", "package")]
        if taken or cls.model_fields["delay"].annotation is not int:
            raise PluginError(
                f"Every model has a {(taken or ['delay'])[0]!r} of its own. Rename that field of {cls.__name__}."
            )
        if "simulate" in vars(cls):
            cls.simulate = _guarded(cls.simulate)  # type: ignore[method-assign]

    # Simulation

    def wiring(self) -> Wiring | None:
        """Return what drives each block and the output, as in {"filter": "u", "curve": "filter", "y": "curve"}.

        Blocks are named by their fields, in the order of flow. A list is summed. A field `offset` is added to "y".
        """
        return None

    def graph(self) -> Graph | None:
        """Return the blocks and their wiring, or None for a model that is known only by its simulation."""
        return None if self._defines("simulate") or self._defines("run") else self._wired()

    def simulate(self, u: Any, *, initial: Initial = "rest") -> Array:
        """Return the output for an input, in the data's own units.

        The run starts from "rest", from the "steady" state at the first input, or from that at a given input level.
        """
        u = as_vector(u, "u")
        if (level := initial_level(initial, u)) is not None:
            return self._from_state(u, self.steady_state(level), level)
        if self._defines("run"):
            return self._from_state(u, None)
        graph = self._wired()
        return _through_delay(lambda signal: graph.signals(signal).y, u, self._shift, 0.0)

    def run(self, u: Array, state: Array | None) -> tuple[Array, Array]:
        """Return the output for an input that follows a state, and the state after it. None is rest.

        For a model that defines only `simulate`, the state is all of the past input, which is simulated again.
        """
        if (graph := self.graph()) is not None:
            return graph.signals(u, state)[:2]
        history = u if state is None else np.append(state, u)
        return self._undelayed().simulate(history)[len(history) - len(u) :], history

    def steady_state(self, level: float) -> Array:
        """Return the state of `run` after a constant input."""
        if (graph := self.graph()) is not None:
            return graph.steady_state(level)
        return self._run(settling_input(self._undelayed().simulate, level), None)[1]

    def delayed(self, samples: int) -> Self:
        """Return the model with a longer delay, or with a shorter one for negative `samples`."""
        return self.replace(delay=self.delay + samples) if samples else self

    def memory(self, tolerance: float = 1e-6, u: Array | None = None) -> int:
        """Return the lag at which the response has fallen to `tolerance`. Without a graph, it is measured on `u`."""
        if (graph := self.graph()) is not None:
            lags = graph.before(lambda block: block.memory(tolerance))[OUTPUT]
        else:
            lags = forgetting_time(self._undelayed().simulate, _typical(u), tolerance)
        return max(lags + self._shift, 0)

    def integrators(self, u: Array | None = None) -> int:
        """Return how often the output is integrated, so that its level is free. Without a graph, `u` is the probe."""
        graph = self.graph()
        return graph.integrators if graph else integrations(self._undelayed().simulate, _typical(u))

    def settling_time(self, tolerance: float = 1e-6, u: Array | None = None) -> int:
        """Return the `memory` of all but the integrators, which never forget."""
        if (graph := self.graph()) is not None:
            lags = graph.without_integrators().before(lambda block: block.memory(tolerance))[OUTPUT]
        else:
            lags = forgetting_time(self._undelayed().simulate, _typical(u), tolerance, self.integrators(u))
        return max(lags + self._shift, 0)

    @property
    def span(self) -> int:
        """The lags of the delay and the numerators: the first samples of a record, which a fit cannot score."""
        graph = self.graph()
        return max(self._shift, 0) + (graph.before(lambda block: len(block.b) - 1)[OUTPUT] if graph else 0)

    @property
    def is_stable(self) -> bool:
        """Whether every filter is stable."""
        return all(leaf.is_stable for leaf in leaves(self).values() if isinstance(leaf, Filter))

    @property
    def is_stable_but_for_integrators(self) -> bool:
        """Whether every pole lies inside the unit circle or at z = 1, as fitting and validation require."""
        return all(leaf.without_integrators().is_stable for leaf in leaves(self).values() if isinstance(leaf, Filter))

    # Parameters

    def parameters(self) -> dict[str, float]:
        """Return the values that a fit may change, by name."""
        layout = Layout(self)
        return dict(compress(zip(layout.names(), layout.values.tolist(), strict=True), layout.free))

    def with_parameters(self, values: Any) -> Self:
        """Return a copy with other values, in the order of `parameters`."""
        layout, given = Layout(self), as_vector(values, "The parameters")
        if len(given) != layout.free.sum():
            raise PwhkitError(f"{self._label()} has {layout.free.sum()} parameters, but got {len(given)} values.")
        layout.values[layout.free] = given
        return layout.model(layout.values)

    @property
    def parameter_count(self) -> int:
        """The real numbers that were fitted, less each gain that a filter and a nonlinearity can trade."""
        graph = self.graph()
        return int(Layout(self).free.sum()) - (len(graph.gain_trades()) if graph else 0)

    def sensitivities(self, u: Array, state: Array | None) -> Iterator[Array]:
        """Yield the derivatives of `run` by the parameters, as (parameters, samples), in consecutive chunks.

        The default is central differences. A graph is differentiated exactly, without this method.
        """
        x = np.array(list(self.parameters().values()))
        require_memory(2 * len(x) * len(u), "Finite differences", "Use fewer samples, define sensitivities()")
        yield central_differences(lambda at: self.with_parameters(at)._run(u, state)[0], x).reshape(len(x), len(u))

    def canonical(self) -> Self:
        """Return the same model in the form in which it is reported. Every filter's `a[0]` is 1."""
        scaled: Self = map_leaves(self, lambda _, leaf: leaf.scaled(1.0) if isinstance(leaf, Filter) else leaf)
        return scaled

    def rescaled(self, input_gain: float, output_gain: float) -> Self | None:
        """Return u ↦ output_gain · self(input_gain · u), or None to be fitted in the data's own units."""
        return None

    def shifted(self, shift: float) -> Self | None:
        """Return u ↦ self(u + shift), once transients have died, or None if this kind cannot express it."""
        return None

    def integrated(self, count: int = 1) -> Self | None:
        """Return the model followed by `count` running sums, or None if this kind cannot express it."""
        return None

    # Words

    def describe(self) -> str:
        """Return the form of the model in a few words."""
        return self.name

    def label(self, path: str) -> str:
        """Return how a sentence names a block."""
        return f"the block {path!r}"

    def table(self) -> list[tuple[str, ...]]:
        """Return a heading and rows, for summaries."""
        if (graph := self.graph()) is None:
            return [("parameter", "value"), *((name, f"{value:.6g}") for name, value in self.parameters().items())]
        rows = [(node.name, node.block.describe(), " + ".join(node.inputs)) for node in graph.nodes]
        return [("block", "form", "driven by"), *rows]

    def findings(self, evidence: Evidence) -> Iterator[Finding]:
        """Yield what the verdict should say of the model's own parts."""
        yield from ()

    # For the core

    @property
    def _shift(self) -> int:
        """The delay that `run` leaves out."""
        return self.delay

    def _defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Model, method)

    def _wired(self) -> Graph:
        with blame(self):
            if (wiring := self.wiring()) is None:
                raise PwhkitError("it is incomplete. Define simulate, run or wiring.")
            return Graph.wired(leaves(self), wiring, getattr(self, "offset", 0.0))

    def _undelayed(self) -> Self:
        return self.model_copy(update={"delay": self.delay - self._shift}) if self._shift else self

    def _run(self, u: Array, state: Array | None) -> tuple[Array, Array]:
        with blame(self):
            y, after = self.run(u, state)
            return _checked(y, u), np.ravel(np.asarray(after, dtype=float))

    def _from_state(self, u: Array, state: Array | None, level: float = 0.0) -> Array:
        """Simulate, aligned as the records are. `level` is the input before the start."""
        return _through_delay(lambda signal: self._run(signal, state)[0], u, self._shift, level)

    def _under(self, structure: Any) -> tuple[Self, Tie | None]:
        """Return the model as a structure sees it, and the structure's parameters unless it leaves all free."""
        if not structure.unconstrained:
            raise DeclinedError(f"The structure {structure.name!r} does not apply to the model {self.name!r}.")
        return self, None

    def _counted(self, structure: Any) -> Self:
        """Return the model, with the `parameter_count` that it has under a structure."""
        return self


if TYPE_CHECKING:
    SomeModel: TypeAlias = Any
else:
    SomeModel = Model
"""A field that holds whichever kind of model was asked for, which a type checker cannot know."""


def initial_level(initial: Initial, u: Array) -> float | None:
    """Return the input on which a run starts settled, or None for rest."""
    if isinstance(initial, str) and initial in ("rest", "steady"):
        return float(u[0]) if initial == "steady" and len(u) else None
    if not isinstance(initial, Real) or not np.isfinite(initial):
        raise PwhkitError(f'initial must be "rest", "steady" or a level of the input, not {initial!r:.80}.')
    return float(initial)


def _typical(u: Array | None) -> Array:
    return np.random.default_rng(0).standard_normal(2_000) if u is None else u


def _through_delay(simulate: Simulation, u: Array, delay: int, level: float) -> Array:
    """Delay the input, or look ahead into its last sample, held."""
    if not len(u):
        return np.zeros(0)
    if delay < 0:
        return simulate(np.pad(u, (0, -delay), "edge"))[-delay:]
    return simulate(np.pad(u, (min(delay, len(u)), 0), constant_values=level)[: len(u)] if delay else u)


def _checked(y: Any, u: Array) -> Array:
    if np.shape(y) != u.shape or np.iscomplexobj(y):
        raise ValueError(f"it must give a real output for each of {len(u)} inputs, but gave shape {np.shape(y)}")
    return np.asarray(y, dtype=float)


def _guarded(simulate: Callable[[Any, Array], Any]) -> Callable[..., Array]:
    """Give a subclass's own `simulate` a checked input, the model's delay, and its name in errors."""

    @wraps(simulate, assigned=("__module__", "__name__", "__qualname__", "__doc__"))
    def guarded(self: Model, u: Any, *, initial: Initial = "rest") -> Array:
        if initial != "rest":
            return Model.simulate(self, u, initial=initial) if len(as_vector(u, "u")) else np.zeros(0)

        def undelayed(signal: Array) -> Array:
            with blame(self):
                return _checked(simulate(self._undelayed(), signal.copy()), signal)

        return _through_delay(undelayed, as_vector(u, "u"), self._shift, 0.0)

    return guarded
