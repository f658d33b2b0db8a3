"""Where a command writes signals: a CSV or WAV file, or standard output."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import pwhkit
from pwhkit._cli import suffixes
from pwhkit._disk.atomic import replacing, require_writable

Out = Annotated[
    Path | None,
    typer.Option("-o", "--out", metavar="FILE", help="A .csv or .wav file, in place of standard output."),
]


def require_destination(out: Path, *sources: Any) -> None:
    """Refuse a file that is one of the sources, or whose suffix names another format."""
    require_writable(out, *sources)
    if not _is_wav(out):
        suffixes.require_format(out, "CSV")


def write_file(
    out: Path, signals: list["pwhkit.Channel"], rate: float | None, beside: Sequence["pwhkit.Channel"] = ()
) -> None:
    """Write signals, and say so. A CSV file has the channels `beside` them as its first columns."""
    from pwhkit._io.signal_files import write_csv, write_wav

    if _is_wav(out):
        write_wav(out, signals, rate)
    else:
        with replacing(out) as scratch, scratch.open("w", encoding="utf-8", errors="replace", newline="") as file:
            write_csv(file, [*beside, *signals], rate)
    print(f"Wrote {len(signals[0].values)} samples to {out}", file=sys.stderr)


def as_json(signal: "pwhkit.Array") -> Any:
    """Return a signal as lists, with the two parts of a complex one apart."""
    return {"real": signal.real.tolist(), "imag": signal.imag.tolist()} if signal.dtype.kind == "c" else signal.tolist()


def _is_wav(out: Path) -> bool:
    return out.suffix.lower() == ".wav"
