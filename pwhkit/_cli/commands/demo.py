"""pwhkit demo"""

from pathlib import Path
from typing import Annotated

import typer

import pwhkit
from pwhkit._cli import terminal

_FORMATS = (".png", ".svg", ".pdf")


def command(
    out: Annotated[Path, typer.Option("-o", "--out", help="The figure: .png, .svg or .pdf.")] = Path("pwhkit-demo.png"),
    seed: Annotated[int, typer.Option(min=0, help="Each seed draws another system, input and noise.")] = 0,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Run the paper's experiment: simulate a system, identify it, and draw both."""
    from pwhkit._disk.atomic import replacing, require_writable
    from pwhkit._pwh.figures.demo import draw, run

    if out.suffix.lower() not in _FORMATS:
        raise pwhkit.PwhkitError(f"Cannot draw to {out}. End the name in one of {', '.join(_FORMATS)}.")
    require_writable(out)
    with terminal.progress():
        demo = run(seed)
        with replacing(out) as scratch:
            draw(demo).savefig(scratch, format=out.suffix[1:].lower(), dpi=160)
    family, figures, verdict = demo.family, demo.figures(), demo.result.verdict
    if as_json:
        setting = {"seed": seed, "family": family.model_dump(mode="json")}
        terminal.print_json({**setting, **figures, "verdict": verdict.model_dump(mode="json"), "figure": str(out)})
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
