"""The demo's record, as the CSV file that an oscilloscope would save."""

from pathlib import Path

from pwhkit._disk.atomic import as_path, require_writable, write_text
from pwhkit._errors import PwhkitError
from pwhkit._schema.record import Record

_FIRST_LINE = "Model,pwhkit demo (simulated)"
_SAMPLE_INTERVAL = 1e-5
"""In seconds. The paper's experiment has no time scale, so any would do."""


def require_replaceable(path: Path) -> None:
    """Refuse a file that the demo did not write: it may be a measurement, named in the belief that it is read."""
    require_writable(path)
    if as_path(path).exists():
        with as_path(path).open("rb") as file:
            if file.read(len(_FIRST_LINE)) != _FIRST_LINE.encode():
                raise PwhkitError(
                    f"Cannot write {path}: it exists, and the demo would replace it with simulated data. "
                    "Choose another name or, to fit a model to that file, use `pwhkit identify`."
                )


def write_scope_file(path: Path, record: Record) -> None:
    """Write settings, a row of names, a row of units, and the samples to 1 mV, with the trigger at a tenth."""
    heading = [
        _FIRST_LINE,
        f"Record Length,{len(record)}",
        f"Sample Interval,{_SAMPLE_INTERVAL:.3e}",
        "Probe Attenuation,1X",
        "",
        "Time,CH1,CH2",
        "s,V,V",
    ]
    trigger = len(record) // 10
    rows = [
        f"{(index - trigger) * _SAMPLE_INTERVAL:.5e},{u:.3f},{y:.3f}"
        for index, (u, y) in enumerate(zip(record.u, record.y, strict=True))
    ]
    write_text(path, "\n".join([*heading, *rows, ""]))
