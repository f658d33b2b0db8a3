"""Export to python-control."""

from importlib.resources import files
from pathlib import Path
from typing import Any

from pwhkit import Exporter, PwhkitError, System, import_extra
from pwhkit_plugins.exporters.formula import PLAIN
from pwhkit_plugins.exporters.portable import curve, generate, obstacle, padded

_SPELLING = {
    **{operation: f"np.{form}" if operation.isalpha() else form for operation, form in PLAIN.items()},
    "atan": "np.arctan({})",
    "min": "np.minimum({}, {})",
    "max": "np.maximum({}, {})",
}


class Control(Exporter):
    """A Python module for python-control: each filter as a transfer function, the whole as a nonlinear system.

    `transfer_functions` and `nonlinear_system` give the same objects without a file, for any nonlinearity.
    """

    name = "control"
    suffixes = (".py",)

    def declines(self, system: System) -> str | None:
        return obstacle(system)

    def export(self, system: System, path: Path) -> dict[Path, str]:
        code = generate(
            "module.py",
            blocks=files("pwhkit_plugins.exporters").joinpath("control_blocks.py").read_text(encoding="utf-8"),
            branches=[(front, curve(function, _SPELLING), back) for front, function, back in _branches(system)],
            labels={key: ascii(value) for key, value in system.labels().items()},
            offset=system.offset,
        )
        return {path: code}

    def transfer_functions(self, system: System) -> list[tuple[Any, Any]]:
        """Return (front, back) for each branch, each a `control.TransferFunction`."""
        return list(_blocks().transfer_functions(_branches(system), system.sample_rate))

    def nonlinear_system(self, system: System) -> Any:
        """Return the whole as a `control.NonlinearIOSystem`, whose zero state is rest."""
        branches, names = _branches(system), (system.input_name, system.output_name)
        return _blocks().nonlinear_system(branches, system.offset, system.sample_rate, names)


def _branches(system: System) -> list[tuple[Any, Any, Any]]:
    if not isinstance(system, System):
        raise PwhkitError(f"Expected a System, but got a {type(system).__name__}. Pass result.system.")
    return [(padded(branch.front), branch.nonlinearity, padded(branch.back)) for branch in system.branches]


def _blocks() -> Any:
    import_extra("control", "control")
    from pwhkit_plugins.exporters import control_blocks

    return control_blocks
