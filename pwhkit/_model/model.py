"""The base class of every model."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import wraps
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Protocol, Self, TypeAlias

import numpy as np
from pydantic import ConfigDict

from pwhkit import _defaults
from pwhkit._errors import DeclinedError, PluginError, PwhkitError
from pwhkit._model.evidence import Evidence
from pwhkit._model.exhibit import Exhibit
from pwhkit._model.graph import OUTPUT, Graph, Wiring
from pwhkit._model.parameters import Layout, leaves, map_leaves
from pwhkit._model.probing import central_differences, forgetting_time, integrations, settling_input
from pwhkit._model.running import Initial, checked_output, checked_state, initial_level, through_delay, typical_input
from pwhkit._model.view import model_html
from pwhkit._plugin.base import blame
from pwhkit._plugin.stored import Stored
from pwhkit._resources import require_memory
from pwhkit._schema import markup
from pwhkit._schema.base import Array, as_vector, optional
from pwhkit._schema.filter import Filter
from pwhkit._schema.labels import Labelled
from pwhkit._schema.ports import Ports, from_real_channels, real_channels
from pwhkit._schema.record import Record
from pwhkit._schema.verdict import Finding
from pwhkit._signals.one_side import model_input


class Tie(Protocol):
    """Fewer parameters x, from which a model's own follow."""

    start: Array
    holds: bool
    """Whether `start` gives the model as it is."""

    def expand(self, x: Array) -> Array: ...

    def jacobian(self, x: Array) -> Array: ...


class Model(Stored, Labelled):
    """A dynamic system. Its numbers, arrays, filters and nonlinearities, also within tuples, are its parameters.

    A subclass defines one of three methods, and all else has a default:

    - `simulate(u)`, the output from rest;
    - `run(u, state)`, the same from a state, which makes live simulation cheap;
    - `wiring()`, a graph of its filters and nonlinearities, which gives exact derivatives, a diagram and exports.

    None of them deals with `delay`, or needs to check its input. A model with several channels, or complex ones, says
    so in `ports`. Its signals are shaped as those of a `Record`, and its parameters and its state are real vectors.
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

    @classmethod
    def accepts(cls, ports: Ports) -> bool:
        """Return whether models of this kind can have these ports. Define it if `ports` is a property."""
        return bool(ports == inspect.getattr_static(cls, "ports"))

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
        """Return the output for an input, in the data's own units. Of a record or a data frame, it takes the input.

        The run starts from "rest", from the "steady" state at the first input, or from that at a given input level.
        """
        u = model_input(u, self)
        if (level := initial_level(initial, u)) is not None:
            return self._from_state(u, self.steady_state(level), level)
        if self._defines("run"):
            return self._from_state(u, None, self.resting_input)
        graph = self._wired()
        return through_delay(lambda signal: graph.signals(signal).y, u, self._shift, 0.0, self.ports)

    def run(self, u: Array, state: Array | None) -> tuple[Array, Array]:
        """Return the output for an input that follows a state, and the state after it. None is rest.

        For a model that defines only `simulate`, the state is all of the past input, which is simulated again.
        """
        if (graph := self.graph()) is not None:
            return graph.signals(u, state)[:2]
        history = np.append([] if state is None else state, real_channels(u).T)
        whole = from_real_channels(history.reshape(-1, self.ports.real_inputs).T, self.ports.is_complex)
        return self._undelayed().simulate(whole)[len(whole) - len(u) :], history

    @property
    def resting_input(self) -> Any:
        """The input before a `run` from rest, with which a delay is filled."""
        return 0.0

    def steady_state(self, level: Any) -> Array:
        """Return the state of `run` after a constant input, of which `level` is one sample."""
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
            lags = forgetting_time(self._undelayed().simulate, typical_input(u, self.ports), tolerance)
        return max(lags + self._shift, 0)

    def integrators(self, u: Array | None = None) -> int:
        """Return how often the output is integrated, so that its level is free. Without a graph, `u` is the probe."""
        graph = self.graph()
        return graph.integrators if graph else integrations(self._undelayed().simulate, typical_input(u, self.ports))

    def settling_time(self, tolerance: float = 1e-6, u: Array | None = None) -> int:
        """Return the `memory` of all but the integrators, which never forget."""
        if (graph := self.graph()) is not None:
            lags = graph.without_integrators().before(lambda block: block.memory(tolerance))[OUTPUT]
        else:
            lags = forgetting_time(
                self._undelayed().simulate, typical_input(u, self.ports), tolerance, self.integrators(u)
            )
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

        Several outputs add a last axis, and complex outputs have complex derivatives.
        The default is central differences. A graph is differentiated exactly, without this method.
        """
        x = np.array(list(self.parameters().values()))
        values = 2 * len(x) * len(u) * self.ports.real_outputs
        require_memory(values, "Finite differences", "Use fewer samples, define sensitivities()")
        rows = central_differences(lambda at: self.with_parameters(at)._run(u, state)[0], x)
        yield rows if len(x) else np.zeros((0, *self._run(u, state)[0].shape))

    def canonical(self) -> Self:
        """Return the same model in the form in which it is reported. Every filter's `a[0]` is 1."""
        scaled: Self = map_leaves(self, lambda _, leaf: leaf.scaled(1.0) if isinstance(leaf, Filter) else leaf)
        return scaled

    def rescaled(self, input_gain: Any, output_gain: Any) -> Self | None:
        """Return u ↦ output_gain · self(input_gain · u), or None to be fitted in the data's own units.

        A gain is real: a number for one channel, and an array for several.
        """
        return None

    def shifted(self, shift: Any) -> Self | None:
        """Return u ↦ self(u + shift), once transients have died, or None if this kind cannot express it."""
        return None

    def integrated(self, count: int = 1) -> Self | None:
        """Return the model followed by `count` running sums, or None if this kind cannot express it."""
        return None

    def export_files(self, exporter: Any, path: Path) -> Mapping[Path, str | bytes] | None:
        """Return the files that this kind writes itself for an exporter, as for the one whose `name` is "c".

        None leaves the model to the exporter.
        """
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
        nodes = graph.nodes if (graph := self.graph()) else ()
        rows = [(node.name, node.block.describe(), " + ".join(node.inputs)) for node in nodes]
        return [("block", "form", "driven by"), *rows]

    def table_with_errors(self, uncertainty: Any) -> list[tuple[str, ...]]:
        """Return the `table` for the summary of a fit, which may add what follows from its `Uncertainty`."""
        return self.table()

    def findings(self, evidence: Evidence) -> Iterator[Finding]:
        """Yield what the verdict should say of the model's own parts."""
        yield from ()

    def figures(self, records: Sequence[Record], modelled: Sequence[Array]) -> Mapping[str, float]:
        """Return what `validate` should measure besides, by name and unit. Further keywords are its `options`."""
        return {}

    def diagram(self) -> Any:
        """Return a block diagram as a matplotlib figure, or None for the one that follows from `graph`."""
        return None

    def exhibits(self, result: Any, records: Sequence[Record], validation: Any) -> Iterator[Exhibit]:
        """Yield the family's own sections of the report. There may be no `Result`, and no records and `Validation`."""
        yield from ()

    def _repr_html_(self) -> str:
        header, *rows = self.table()
        return model_html(self, self.describe(), markup.table(header, rows))

    def validate(self, *data: Any, **options: Any) -> NoReturn:  # type: ignore[override]
        """Stand in the way of pydantic's method of this name, which is not what a user means."""
        raise PwhkitError("To score a model on data, call pwhkit.validate(model, record), or result.validate(record).")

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
            return checked_output(y, len(u), self.ports), checked_state(after)

    def _from_state(self, u: Array, state: Array | None, level: Any = 0.0) -> Array:
        """Simulate, aligned as the records are. `level` is the input before the start."""
        return through_delay(lambda signal: self._run(signal, state)[0], u, self._shift, level, self.ports)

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


def require_ports(model: Model, ports: Ports) -> None:
    """Refuse data whose inputs and outputs are not the model's."""
    if model.ports != ports:
        raise PwhkitError(f"The model has {model.ports}, but the data have {ports}. Choose the model's channels.")


def _guarded(simulate: Callable[[Any, Array], Any]) -> Callable[..., Array]:
    """Give a subclass's own `simulate` a checked input, the model's delay, and its name in errors."""

    @wraps(simulate, assigned=("__module__", "__name__", "__qualname__", "__doc__"))
    def guarded(self: Model, u: Any, *, initial: Initial = "rest") -> Array:
        u = model_input(u, self)
        if len(u) and not (isinstance(initial, str) and initial == "rest"):
            return Model.simulate(self, u, initial=initial)

        def undelayed(signal: Array) -> Array:
            with blame(self):
                return checked_output(simulate(self._undelayed(), signal.copy()), len(signal), self.ports)

        return through_delay(undelayed, u, self._shift, 0.0, self.ports)

    return guarded
