"""Export to python-control."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from pwhkit import Array, Filter, Model, PwhkitError, System, import_extra
from pwhkit_plugins.exporters.formula import PLAIN
from pwhkit_plugins.exporters.portable import CodeExporter, generate, program, section, whole_graph

SPELLING = {
    **{operation: f"np.{form}" if operation.isalpha() else form for operation, form in PLAIN.items()},
    "atan": "np.arctan({})",
    "min": "np.minimum({}, {})",
    "max": "np.maximum({}, {})",
}
# A module of one of these names would be imported in place of one that it needs.
_TAKEN = ("collections", "control", "dataclasses", "matplotlib", "numpy", "scipy", "typing")


class Control(CodeExporter):
    """A Python module for python-control: each filter as a transfer function, the whole as a nonlinear system.

    Its other methods give the same objects without a file, for any nonlinearity. A model without a graph can serve
    them through a method `realization()`, whose result has `nonlinear_system()` and `steady_state(level)`.
    """

    name = "control"
    suffixes = (".py",)

    def export(self, system: Model, path: Path) -> dict[Path, str]:
        code = generate(
            "module.py",
            library=files("pwhkit_plugins.exporters").joinpath("control_blocks.py").read_text(encoding="utf-8"),
            graph=whole_graph(system),
            by_branch=isinstance(system, System),
            labels={key: ascii(value) for key, value in system.labels().items()},
            **program(system, SPELLING),
        )
        return {module_path(path): code}

    def transfer_functions(self, system: Model) -> Any:
        """Return each filter as a `control.TransferFunction`, by name; of a `System`, (front, back) for each branch."""
        if hasattr(system, "realization"):
            raise PwhkitError("This model has no separate filters. Use model.realization().linearized().")
        named = _library().transfer_functions(_blocks(system), system.sample_rate)
        filters = list(named.values())
        return list(zip(filters[::2], filters[1::2], strict=True)) if isinstance(system, System) else named

    def nonlinear_system(self, system: Model) -> Any:
        """Return the whole as a `control.NonlinearIOSystem`, whose zero state is rest. It is late by any look-ahead."""
        if hasattr(system, "realization"):
            _library()  # names the extra if it is missing
            return system.realization().nonlinear_system()
        blocks, graph, names = _blocks(system), whole_graph(system), (system.input_name, system.output_name)
        return _library().nonlinear_system(blocks, graph.outputs, graph.offset, system.sample_rate, names)

    def steady_state(self, system: Model, level: Any) -> Array:
        """Return the initial state in which `nonlinear_system` is settled on a constant input."""
        if hasattr(system, "realization"):
            return np.asarray(system.realization().steady_state(level))
        return np.asarray(_library().settled(_blocks(system), level))


def module_path(path: Path) -> Path:
    """Return where to write a module, so that it hides none that it imports."""
    return path.with_stem(f"{path.stem}_model") if path.stem in _TAKEN else path


def _blocks(model: Model) -> dict[str, tuple[tuple[str, ...], Any]]:
    if not isinstance(model, Model):
        raise PwhkitError(f"Expected a System or another Model, but got a {type(model).__name__}. Pass result.system.")
    nodes = whole_graph(model).nodes
    return {name: (inputs, section(block) if isinstance(block, Filter) else block) for name, block, inputs in nodes}


def _library() -> Any:
    import_extra("control", "control")
    from pwhkit_plugins.exporters import control_blocks

    return control_blocks
