"""A baseband model in the report."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pwhkit import Exhibit, Record, Validation, drawing
from pwhkit.numerics import power_spectrum
from pwhkit_plugins.baseband.model import Baseband
from pwhkit_plugins.baseband.taps import Complex, interpolator, lagged

_POINTS = 6_000  # of a scatter plot
_WEAK = 0.05  # of the peak: below it, the phase of a ratio is mostly noise
_LEVELS = 100  # of a static curve
_FEWEST_SAMPLES = 64  # of a spectrum worth drawing
_DEPTH_DB = 110  # of a spectrum's axis, at the most


def exhibits(
    model: Baseband, peak: float | None, records: Sequence[Record], validation: Validation | None
) -> Iterator[Exhibit]:
    """Yield the AM/AM and AM/PM curves and, with records, the spectra. `peak` is the largest input in fitting."""
    scored = _scored(model, records, validation) if validation else None
    points = " The points are samples, which memory and noise spread." * bool(scored)
    yield Exhibit(
        "AM/AM and AM/PM",
        figure=conversion_figure(model, peak, scored),
        caption=f"The line is the model's response to a steady carrier, without its offset.{points}",
    )
    if scored and len(scored[0]) >= _FEWEST_SAMPLES:
        _, y, modelled = scored
        signals = {"measured output": y, "model": modelled, "error": y - modelled}
        figure = spectra_figure(signals, records[0].sample_rate or model.sample_rate)
        yield Exhibit("Spectra", figure=figure, caption="Relative to the output's highest density.")


def _scored(model: Baseband, records: Sequence[Record], validation: Validation) -> tuple[Complex, Complex, Complex]:
    """Return the longest record's input at the main delay, its output and the model's, where those were scored."""
    record, modelled, residual = max(
        zip(records, validation.modelled, validation.residuals, strict=True), key=lambda parts: len(parts[0])
    )
    u = interpolator(model.fraction).taps.apply(lagged(np.nan_to_num(record.u), [model.main_delay])[0])
    known = np.isfinite(residual)
    span = slice(int(known.argmax()), len(known) - int(known[::-1].argmax()))
    return u[span], (modelled + np.nan_to_num(residual))[span], modelled[span]


def conversion_figure(model: Baseband, peak: float | None, scored: tuple[Complex, Complex, Complex] | None) -> Figure:
    """Plot the output's magnitude and its phase shift against the input's magnitude."""
    peak = max(peak or 0.0, float(np.abs(scored[0]).max()) if scored else 0.0) or 1.0
    levels = np.linspace(0, peak, _LEVELS + 1)
    steady = np.array([model.simulate([level], initial="steady")[0] for level in levels])
    steady -= steady[0]
    turn = np.angle(np.vdot(levels, steady))  # phases are wrapped around this, so that none jumps
    figure, ((magnitude, phase),) = drawing.panels(1, 2, size=(10, 3.4))

    def draw(u: Complex, y: Complex, name: str, **look: Any) -> None:
        strong = np.abs(u) > _WEAK * peak
        shift = np.angle(y[strong] / u[strong] * np.exp(-1j * turn)) + turn
        magnitude.plot(np.abs(u), np.abs(y), label=name, **look)
        phase.plot(np.abs(u[strong]), np.degrees(shift), **look)

    if scored:
        u, y, modelled = (signal[:: -(-len(signal) // _POINTS)] for signal in scored)
        dots = {"linestyle": "", "marker": ".", "markeredgewidth": 0}
        draw(u, y - model.offset, "measured", color=drawing.FAINT, markersize=5, **dots)
        draw(u, modelled - model.offset, "modelled", color=drawing.colour(0), markersize=2, **dots)
    draw(levels + 0j, steady, "steady carrier", color=drawing.colour(1), linewidth=1.5)
    drive = drawing.with_unit("input magnitude", model.input_unit)
    drawing.label(magnitude, "AM/AM", drive, drawing.with_unit("output magnitude", model.output_unit))
    drawing.label(phase, "AM/PM", drive, "phase shift (degrees)")
    drawing.legend(magnitude, loc="lower right", markerscale=2)
    return figure


def spectra_figure(signals: dict[str, Complex], sample_rate: float | None) -> Figure:
    """Plot the power spectra of some signals, relative to the first one's highest density."""
    spectra = {name: power_spectrum(signal) for name, signal in signals.items()}
    cycles, first = next(iter(spectra.values()))
    frequencies, frequency_label = drawing.frequency_axis(cycles, sample_rate)
    figure, ((axes,),) = drawing.panels(size=(10, 3.2))
    for index, (name, (_, density)) in enumerate(spectra.items()):
        decibels = 10 * np.log10(np.maximum(density / (first.max() or 1.0), 10 ** (-_DEPTH_DB / 10)))
        colour, width = (drawing.colour(index - 1), 0.9) if index else (drawing.FAINT, 2.5)
        axes.plot(frequencies, decibels, color=colour, linewidth=width, label=name)
    drawing.label(axes, "Power spectral density", frequency_label, "dB")
    drawing.legend(axes, loc="lower right", bbox_to_anchor=(1, 0.98), ncols=len(spectra), borderpad=0)
    axes.margins(x=0)
    return figure


def diagram(model: Baseband) -> Figure:
    """Draw the paths side by side, between the input and the sum."""
    paths = [[f"linear filter\n{model.linear.describe()}"]] * bool(model.linear.terms())
    for branch in model.branches:
        gain = "v · g(|v|)\n" + branch.describe_gain().replace("; ", "\n")
        paths.append([f"front filter\n{branch.front.describe()}", gain, f"back filter\n{branch.back.describe()}"])
    rows = max(len(paths), 1)
    figure = drawing.new_figure(10, 0.3 + 0.8 * rows)
    axes, middle = figure.add_subplot(xlim=(0, 10), ylim=(rows - 0.4, -0.6)), (rows - 1) / 2
    axes.set_axis_off()

    def box(x: float, y: float, text: str, edge: str) -> None:
        frame = {"boxstyle": "round,pad=0.45", "facecolor": "white", "edgecolor": edge}
        axes.text(x, y, text, ha="center", va="center", fontsize=8, color=drawing.INK, bbox=frame)

    for row, blocks in enumerate(paths):
        axes.plot([0.6, 1.4, 1.4, 8.6, 8.6, 9.4], [middle, middle, row, row, middle, middle], color=drawing.MUTED, lw=1)
        for x, text in zip((2.5, 5, 7.5) if blocks[1:] else (5,), blocks, strict=True):
            box(x, row, text, drawing.colour(text.startswith("v")))
    before = {"delay": model.fraction is not None, "image": model.input_image.terms(), "leakage": model.leakage}
    box(0.6, middle, "\n".join(["input", *(f"+ {name}" for name in before if before[name])]), drawing.FAINT)
    box(9.4, middle, "sum" + "\n+ image" * bool(model.output_image.terms()) + "\n+ offset", drawing.FAINT)
    return figure
