"""A model against records: the output, and what is left of it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pwhkit._assess.assessed import Assessed, Subject, system_of
from pwhkit._assess.bands import Band
from pwhkit._assess.validation import Assessment, Validation
from pwhkit._display import style
from pwhkit._display.responses import draw_band
from pwhkit._display.subject import channel_label, frequency_axis, time_axis, with_unit
from pwhkit._errors import PwhkitError, unknown_name
from pwhkit._numerics.signals import interpolated
from pwhkit._pipeline.validate import validate
from pwhkit._report.flaw_marks import flaw_masks, keep_scale, shade
from pwhkit._schema.base import Array
from pwhkit._schema.ports import from_real_channels, real_channels
from pwhkit._schema.record import Record, Records
from pwhkit._signals.measured import records_for

_CLOSE_UP, _COLUMNS, _LONGEST_RUN_UP = 200, 1500, 20_000
_MEASURED, _MODELLED, _RESIDUAL = style.FAINT, style.colour(0), style.colour(1)


def output(model: Subject, data: Records, output: int | str = 0) -> Figure:
    """Plot measured against modelled output: all of it with the residual, and a stretch from close up.

    `output` is the name of one of several, or its number from 0. Of a complex output, the real part is shown.
    """
    records = records_for(system_of(model), data)
    return output_figure(model, records, validate(model, records), _number(records[0], output))


def residual_spectrum(model: Subject, data: Records, output: int | str = 0) -> Figure:
    """Plot the power spectral density of the residual beside that of the measured output."""
    records = records_for(system_of(model), data)
    return spectrum_figure(model, records, validate(model, records), _number(records[0], output))


def residual_tests(model: Subject, data: Records | None = None) -> Figure:
    """Plot the residual's correlation with its own past and with the input; without data, as it was in fitting."""
    if data is not None:
        return correlation_figure(validate(model, records_for(system_of(model), data)))
    if not isinstance(model, Assessed):
        raise PwhkitError(f"A {type(model).__name__} holds no residual. Pass a Result, or a model and data.")
    return correlation_figure(model.diagnostics)


def output_figure(model: Subject, records: Sequence[Record], validation: Validation, output: int = 0) -> Figure:
    """Return `output` for records that have been validated. Several stand end to end."""
    labels = _labels(model, records)
    part = ", real part" * labels.ports.is_complex
    name = with_unit(channel_label(labels.output_names[output]) + part, labels.output_units[output])
    measured, residual, modelled = (
        _column(np.concatenate(signals), output).real
        for signals in ([record.y for record in records], validation.residuals, validation.modelled)
    )
    measured = np.where(np.isfinite(measured), measured, np.nan)
    modelled = np.where(np.isnan(residual), np.nan, modelled)
    if validation.verdict and any(item.check == "training-data" for item in validation.verdict.findings):
        modelled = measured - residual  # with the nuisances
    flaws = flaw_masks(validation, records)
    sound = ~np.any([np.isnan(measured), *flaws.values()], axis=0)
    times, unit = time_axis(np.arange(len(measured), dtype=float), labels.sample_rate)
    time_label = with_unit("time", unit)
    figure, ((whole,), (left,), (close,)) = style.panels(3, size=(10, 6), height_ratios=(1, 0.6, 1.1))

    _trace(whole, times, measured, _MEASURED, "measured")
    _trace(whole, times, modelled, _MODELLED, "modelled")
    _trace(left, times, residual, _RESIDUAL, "residual")
    if flaws:
        keep_scale(whole, measured[sound])
        reach = np.ptp(whole.get_ylim())  # a wild input spoils the residual beyond its own samples
        keep_scale(left, residual[sound & (np.abs(residual) < reach)])
        shade(whole, times, flaws)
        shade(left, times, flaws)
    style.label(whole, "Measured and modelled output", y=name)
    style.label(left, "Residual", time_label, name)
    style.legend(whole, loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2 + len(flaws), borderpad=0)

    # The close-up lies where the first record's output moves most, among stretches that were scored and have no flaw.
    first = records[0]
    starts = range(validation.skip, max(len(first) - _CLOSE_UP, validation.skip) + 1, _CLOSE_UP)
    usable = np.where(sound, modelled + residual, np.nan)[: len(first)]
    start = max(starts, key=lambda start: _liveliness(usable[start : start + _CLOSE_UP]))
    shown = slice(start, min(start + _CLOSE_UP, len(first)))
    width = np.zeros(shown.stop - start)
    if isinstance(model, Assessed) and model.uncertainty:
        run_up = min(model.system.settling_time(1e-3), _LONGEST_RUN_UP, start)
        rows = [interpolated(row, ~sound[: len(first)]) for row in real_channels(first.u)]
        u = from_real_channels(rows, first.ports.is_complex)
        band = model.uncertainty.simulate(u[start - run_up : shown.stop], initial="steady")
        width = _column(band.upper - band.estimate, output).real[run_up:]
    close.plot(
        times[shown],
        np.where(sound, measured, np.nan)[shown],
        "o",
        color=style.MUTED,
        markersize=3,
        markeredgewidth=0,
        zorder=3,
    )
    draw_band(close, times[shown], Band(modelled[shown], modelled[shown] - width, modelled[shown] + width), _MODELLED)
    style.label(close, "Close-up where the output moves most", time_label, name)
    left.sharex(whole)
    for axes in (whole, left, close):
        axes.margins(x=0)
    return figure


def spectrum_figure(model: Subject, records: Sequence[Record], validation: Validation, output: int = 0) -> Figure:
    """Return `residual_spectrum` for records that have been validated, by Welch's method."""
    from scipy.signal import welch

    labels, pairs = _labels(model, records), []
    for record, modelled, residual in zip(records, validation.modelled, validation.residuals, strict=True):
        signals = np.where(np.isnan(residual), modelled, record.y), np.nan_to_num(residual)
        pairs.append(np.array([_column(signal, output) for signal in signals])[:, validation.skip :])
    longest = max(pair.shape[1] for pair in pairs)
    segment = min(max(longest // 16, 32), 2048, longest)
    pairs = [pair for pair in pairs if pair.shape[1] >= segment]
    is_complex = labels.ports.is_complex  # such a signal's negative frequencies are its own
    cycles = np.fft.fftfreq(segment) if is_complex else np.fft.rfftfreq(segment)
    rising = np.argsort(cycles)
    options = {"return_onesided": False, "detrend": False} if is_complex else {}
    spectra = [welch(pair, nperseg=segment, **options)[1][:, rising] for pair in pairs]
    density = np.average(spectra, axis=0, weights=[pair.shape[1] for pair in pairs]) / (labels.sample_rate or 1.0)
    decibels = 10 * np.log10(np.maximum(density, 1e-30 * density.max() or 1.0))
    frequencies, frequency_label = frequency_axis(cycles[rising].astype(float), labels.sample_rate)

    figure, ((axes,),) = style.panels(size=(10, 2.9))
    for curve, colour, name in zip(decibels, (style.MUTED, _RESIDUAL), ("measured output", "residual"), strict=True):
        axes.plot(frequencies[1:-1], curve[1:-1], color=colour, linewidth=1.1, label=name)
    own, of = labels.output_units[output], f" of {labels.output_names[output]}" * (labels.ports.outputs > 1)
    unit = f"dB {own}²/Hz" if own and labels.sample_rate else "dB"
    style.label(axes, f"Power spectral density{of}", frequency_label, with_unit("power", unit))
    style.legend(axes, loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, borderpad=0)
    axes.margins(x=0)
    return figure


def correlation_figure(assessment: Assessment) -> Figure:
    """Return `residual_tests` from the tests' outcomes."""
    figure, (row,) = style.panels(1, 2, size=(10, 2.6))
    tests = (("its own past", assessment.whiteness, 1), ("the past input", assessment.input_correlation, 0))
    for axes, (other, test, first) in zip(row, tests, strict=True):
        style.label(axes, f"Residual against {other}", "lag (samples)", "correlation")
        if test is None or len(test.correlation) <= first:
            axes.text(0.5, 0.5, "not tested", transform=axes.transAxes, ha="center", color=style.MUTED)
            continue
        lags, values = np.arange(first, len(test.correlation)), test.correlation[first:]
        if test.bound:
            axes.axhspan(-test.bound, test.bound, color=style.FAINT, alpha=0.3, linewidth=0)
        axes.vlines(lags, 0, values, color=_RESIDUAL, linewidth=1)
        axes.plot(lags, values, "o", color=_RESIDUAL, markersize=2.5)
        axes.margins(x=0.02, y=0.2)
    return figure


def _number(record: Record, output: int | str) -> int:
    names = record.output_names
    if output not in (*names, *range(len(names))):
        raise PwhkitError(f"{unknown_name('output', output, names)} Their numbers count from 0.")
    return names.index(output) if isinstance(output, str) else output


def _column(signal: Array, output: int) -> Array:
    return signal if signal.ndim == 1 else signal[:, output]


def _liveliness(stretch: Array) -> tuple[int, float]:
    known = stretch[~np.isnan(stretch)]
    return len(known), float(known.var()) if len(known) else 0.0


def _labels(model: Subject, records: Sequence[Record]) -> Record:
    """Return the first record, with the model's rate and unit where it has none of its own."""
    system, first = system_of(model), records[0]
    missing = {key: value for key, value in system.labels().items() if getattr(first, key) is None}
    return first.model_copy(update=missing)


def _trace(axes: Axes, times: Array, signal: Array, colour: str, name: str) -> None:
    """Draw a signal; a long one by its extremes in each column of the picture, which looks the same."""
    if len(signal) <= 2 * _COLUMNS:
        axes.plot(times, signal, color=colour, linewidth=0.9, label=name)
        return
    edges = np.linspace(0, len(signal), _COLUMNS, endpoint=False).astype(int)
    low, high = np.fmin.reduceat(signal, edges), np.fmax.reduceat(signal, edges)
    axes.fill_between(times[edges], low, high, color=colour, linewidth=0.4, label=name)
