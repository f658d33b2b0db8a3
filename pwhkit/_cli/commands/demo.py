"""pwhkit demo"""

from pathlib import Path
from typing import Annotated

import typer

import pwhkit
from pwhkit._cli import suffixes, terminal

_FORMATS = (".png", ".svg", ".pdf")


def command(
    out: Annotated[Path, typer.Option("-o", "--out", help="The figure: .png, .svg or .pdf.")] = Path("pwhkit-demo.png"),
    seed: Annotated[int, typer.Option(min=0, help="Each seed draws another system, input and noise.")] = 0,
    as_json: terminal.JsonFlag = False,
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the simulated record, as an oscilloscope's CSV.")
    ] = None,
) -> None:
    """Run the paper's experiment: simulate a system, identify it, and draw both."""
    from pwhkit._disk.atomic import replacing, require_writable
    from pwhkit._pwh.figures.demo import draw, run
    from pwhkit._pwh.figures.scope_file import require_replaceable, write_scope_file

    if out.suffix.lower() not in _FORMATS:
        raise pwhkit.PwhkitError(f"Cannot draw to {out}. End the name in one of {', '.join(_FORMATS)}.")
    require_writable(out)
    if data:
        if data.suffix.lower() in _FORMATS:
            raise pwhkit.PwhkitError(f"Cannot write {data}: the content is CSV. End the name in .csv.")
        suffixes.require_format(data, "CSV")
        require_replaceable(data)
    with terminal.progress():
        demo = run(seed)
        with replacing(out) as scratch:
            draw(demo).savefig(scratch, format=out.suffix[1:].lower(), dpi=160)
    if data:
        write_scope_file(data, demo.experiment.record)
    family, figures, verdict = demo.family, demo.figures(), demo.result.verdict
    if as_json:
        setting = {"seed": seed, "family": family.model_dump(mode="json")}
        files = {"figure": str(out), "data": str(data) if data else None}
        terminal.print_json({**setting, **figures, "verdict": verdict.model_dump(mode="json"), **files})
        return

    print(
        f"The paper's experiment: {family.branches} branches, memory {family.memory[0]} and {family.memory[1]}, "
        f"degrees {' and '.join(map(str, family.degrees))}, {family.samples:,} samples, SNR {family.snr_db:g} dB.\n"
    )
    terminal.print_table(
        ["branch", "front filter error", "back filter error", "true coefficients", "identified"],
        (
            [number]
            + [f"{100 * row[key]:.1f} %" for key in ("front_error", "back_error")]
            + [" ".join(f"{c:+.4f}" for c in row[key]) for key in ("true_coefficients", "identified_coefficients")]
            for number, row in enumerate(figures["branches"], start=1)
        ),
    )
    print(
        f"\nOn a new input, the model's error is {figures['output_error_db']:.1f} dB of the true output. "
        f"An ideal estimate averages {figures['floor_db']:.1f} dB."
    )
    print(verdict.headline, *(f"  {doubt}" for doubt in verdict.doubts), f"Wrote {out}", sep="\n")
    if data:
        print(f"Wrote {data}, with the input on CH1 and the output on CH2")
