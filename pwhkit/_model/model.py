"""The base class of every model."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Protocol, Self, TypeAlias

import numpy as np
from pydantic import ConfigDict

from pwhkit import _defaults
from pwhkit._errors import DeclinedError, PluginError, PwhkitError
from pwhkit._model.dynamics import Dynamics, guarded_simulate
from pwhkit._model.evidence import Evidence
from pwhkit._model.exhibit import Exhibit
from pwhkit._model.parameters import Layout, map_leaves
from pwhkit._model.probing import central_differences
from pwhkit._model.view import model_html
from pwhkit._resources import require_memory
from pwhkit._schema import markup
from pwhkit._schema.base import Array, as_vector
from pwhkit._schema.filter import Filter
from pwhkit._schema.ports import Ports
from pwhkit._schema.record import Record
from pwhkit._schema.verdict import Finding


class Tie(Protocol):
    """Fewer parameters x, from which a model's own follow."""

    start: Array
    holds: bool
    """Whether `start` gives the model as it is."""

    def expand(self, x: Array) -> Array:
        """Return the model's own parameters."""
        ...

    def jacobian(self, x: Array) -> Array:
        """Return their derivatives by x, a column each."""
        ...


class Model(Dynamics):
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

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        taken = [name for name in cls.model_fields if hasattr(Model, name) or name in ("kind", "package")]
        if taken or cls.model_fields["delay"].annotation is not int:
            raise PluginError(
                f"Every model has a {(taken or ['delay'])[0]!r} of its own. Rename that field of {cls.__name__}."
            )
        if "simulate" in vars(cls):
            cls.simulate = guarded_simulate(cls.simulate)  # type: ignore[method-assign]

    @classmethod
    def accepts(cls, ports: Ports) -> bool:
        """Return whether models of this kind can have these ports. Define it if `ports` is a property."""
        return bool(ports == inspect.getattr_static(cls, "ports"))

    # Parameters, and other forms of the model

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

    # Findings, tables and figures

    def describe(self) -> str:
        """Return the form of the model in a few words."""
        return self.name

    def label(self, path: str) -> str:
        """Return how a sentence names the block in the field `path`, such as "the front filter of branch 1"."""
        return f"the block {path!r}"

    def table(self) -> list[tuple[str, ...]]:
        """Return the table of the model's parts that summaries show: the column headings, and then the rows."""
        nodes = graph.nodes if (graph := self.graph()) else ()
        rows = [(node.name, node.block.describe(), " + ".join(node.inputs)) for node in nodes]
        return [("block", "form", "driven by"), *rows]

    def table_with_errors(self, uncertainty: Any) -> list[tuple[str, ...]]:
        """Return the `table` for the summary of a fit, which may add what follows from its `Uncertainty`."""
        return self.table()

    def findings(self, evidence: Evidence) -> Iterator[Finding]:
        """Yield what the verdict should say of the model's own parts. `evidence` tells what each adds to the fit."""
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

    def _defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Model, method)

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
