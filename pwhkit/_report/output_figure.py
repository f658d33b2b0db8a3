"""The figure of measured against modelled output."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from pwhkit._assess.assessed import Assessed, Subject
from pwhkit._assess.bands import Band
from pwhkit._assess.validation import Validation
from pwhkit._display import style
from pwhkit._display.responses import draw_band
from pwhkit._display.subject import channel_label, time_axis, with_unit
from pwhkit._numerics.signals import interpolated
from pwhkit._report.channels import column, labelled_record
from pwhkit._report.flaw_marks import flaw_masks, keep_scale, shade
from pwhkit._schema.base import Array
from pwhkit._schema.ports import from_real_channels, real_channels
from pwhkit._schema.record import Record

_CLOSE_UP = 200  # samples, few enough to be told apart
_COLUMNS = 1500  # about the pixels across a plot
_SETTLED, _LONGEST_RUN_UP = 1e-3, 20_000  # the close-up's band is simulated from so much earlier that it has settled
_MEASURED, _MODELLED, _RESIDUAL = style.FAINT, style.colour(0), style.colour(1)


def output_figure(model: Subject, records: Sequence[Record], validation: Validation, output: int = 0) -> Figure:
    """Return `plots.output` for records that have been validated. Several stand end to end."""
    labels = labelled_record(model, records)
    part = ", real part" if labels.ports.is_complex else ""
    name = with_unit(channel_label(labels.output_names[output]) + part, labels.output_units[output])
    measured, residual, modelled = (
        column(np.concatenate(signals), output).real
        for signals in ([record.y for record in records], validation.residuals, validation.modelled)
    )
    measured = np.where(np.isfinite(measured), measured, np.nan)
    modelled = np.where(np.isnan(residual), np.nan, modelled)
    if validation.verdict and any(item.check == "training-data" for item in validation.verdict.findings):
        modelled = measured - residual  # with the nuisances
    flaws = flaw_masks(validation, records)
    clean = ~np.any([np.isnan(measured), *flaws.values()], axis=0)
    times, unit = time_axis(np.arange(len(measured), dtype=float), labels.sample_rate)
    time_label = with_unit("time", unit)
    figure, ((whole,), (errors,), (close,)) = style.panels(3, size=(10, 6), height_ratios=(1, 0.6, 1.1))

    _trace(whole, times, measured, _MEASURED, "measured")
    _trace(whole, times, modelled, _MODELLED, "modelled")
    _trace(errors, times, residual, _RESIDUAL, "residual")
    if flaws:
        keep_scale(whole, measured[clean])
        reach = np.ptp(whole.get_ylim())  # a wild input spoils the residual beyond its own samples
        keep_scale(errors, residual[clean & (np.abs(residual) < reach)])
        shade(whole, times, flaws)
        shade(errors, times, flaws)
    style.label(whole, "Measured and modelled output", y=name)
    style.label(errors, "Residual", time_label, name)
    style.legend(whole, loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2 + len(flaws), borderpad=0)

    first = records[0]
    shown = _most_excited(np.where(clean, modelled + residual, np.nan)[: len(first)], validation.skip)
    width = _band_width(model, first, ~clean[: len(first)], shown, output)
    points = np.where(clean, measured, np.nan)[shown]
    close.plot(times[shown], points, "o", color=style.MUTED, markersize=3, markeredgewidth=0, zorder=3)
    draw_band(close, times[shown], Band(modelled[shown], modelled[shown] - width, modelled[shown] + width), _MODELLED)
    style.label(close, "Close-up where the output moves most", time_label, name)
    errors.sharex(whole)
    for axes in (whole, errors, close):
        axes.margins(x=0)
    return figure


def _most_excited(output: Array, skip: int) -> slice:
    """Return the stretch in which the output varies most, among those with the fewest samples that are NaN."""

    def merit(start: int) -> tuple[int, float]:
        stretch = output[start : start + _CLOSE_UP]
        known = stretch[~np.isnan(stretch)]
        return len(known), float(known.var()) if len(known) else 0.0

    start = max(range(skip, max(len(output) - _CLOSE_UP, skip) + 1, _CLOSE_UP), key=merit)
    return slice(start, min(start + _CLOSE_UP, len(output)))


def _band_width(model: Subject, record: Record, flawed: NDArray[np.bool_], shown: slice, output: int) -> Array:
    """Return half the width of the output's confidence band over a stretch, which is zero without an uncertainty."""
    if not (isinstance(model, Assessed) and model.uncertainty):
        return np.zeros(shown.stop - shown.start)
    run_up = min(model.system.settling_time(_SETTLED), _LONGEST_RUN_UP, shown.start)
    u = from_real_channels([interpolated(row, flawed) for row in real_channels(record.u)], record.ports.is_complex)
    band = model.uncertainty.simulate(u[shown.start - run_up : shown.stop], initial="steady")
    return column(band.upper - band.estimate, output).real[run_up:]


def _trace(axes: Axes, times: Array, signal: Array, colour: str, name: str) -> None:
    """Draw a signal; a long one by its extremes in each column of the picture, which looks the same."""
    if len(signal) <= 2 * _COLUMNS:
        axes.plot(times, signal, color=colour, linewidth=0.9, label=name)
        return
    edges = np.linspace(0, len(signal), _COLUMNS, endpoint=False).astype(int)
    low, high = np.fmin.reduceat(signal, edges), np.fmax.reduceat(signal, edges)
    axes.fill_between(times[edges], low, high, color=colour, linewidth=0.4, label=name)
