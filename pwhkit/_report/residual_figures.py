"""The figures of the residual: its spectrum and its correlations."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pwhkit._assess.assessed import Subject
from pwhkit._assess.validation import Assessment, Validation
from pwhkit._display import style
from pwhkit._display.subject import frequency_axis, with_unit
from pwhkit._report.channels import column, labelled_record
from pwhkit._schema.record import Record

_SEGMENTS = 16  # that a record is cut into: with their overlap, they steady the spectrum to about 1 dB
_SHORTEST_SEGMENT, _LONGEST_SEGMENT = 32, 2048  # samples; a longer one resolves more than a plot shows
_FLOOR = 1e-30  # of the peak, so that an exact fit has a logarithm
_RESIDUAL = style.colour(1)


def spectrum_figure(model: Subject, records: Sequence[Record], validation: Validation, output: int = 0) -> Figure:
    """Return `plots.residual_spectrum` for records that have been validated.

    It is Welch's estimate, with Hann windows that overlap by half, averaged over the records by their lengths.
    """
    from scipy.signal import welch

    labels, pairs = labelled_record(model, records), []
    for record, modelled, residual in zip(records, validation.modelled, validation.residuals, strict=True):
        signals = np.where(np.isnan(residual), modelled, record.y), np.nan_to_num(residual)
        pairs.append(np.array([column(signal, output) for signal in signals])[:, validation.skip :])
    longest = max(pair.shape[1] for pair in pairs)
    segment = min(max(longest // _SEGMENTS, _SHORTEST_SEGMENT), _LONGEST_SEGMENT, longest)
    pairs = [pair for pair in pairs if pair.shape[1] >= segment]
    is_complex = labels.ports.is_complex  # such a signal's negative frequencies are its own
    cycles = np.fft.fftfreq(segment) if is_complex else np.fft.rfftfreq(segment)
    rising = np.argsort(cycles)
    options = {"return_onesided": False, "detrend": False} if is_complex else {}
    spectra = [welch(pair, nperseg=segment, **options)[1][:, rising] for pair in pairs]
    density = np.average(spectra, axis=0, weights=[pair.shape[1] for pair in pairs]) / (labels.sample_rate or 1.0)
    decibels = 10 * np.log10(np.maximum(density, _FLOOR * density.max() or 1.0))
    frequencies, frequency_label = frequency_axis(cycles[rising].astype(float), labels.sample_rate)

    figure, ((axes,),) = style.panels(size=(10, 2.9))
    for curve, colour, name in zip(decibels, (style.MUTED, _RESIDUAL), ("measured output", "residual"), strict=True):
        axes.plot(frequencies[1:-1], curve[1:-1], color=colour, linewidth=1.1, label=name)
    own = labels.output_units[output]
    of = f" of {labels.output_names[output]}" if labels.ports.outputs > 1 else ""
    unit = f"dB {own}²/Hz" if own and labels.sample_rate else "dB"
    style.label(axes, f"Power spectral density{of}", frequency_label, with_unit("power", unit))
    style.legend(axes, loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, borderpad=0)
    axes.margins(x=0)
    return figure


def correlation_figure(assessment: Assessment) -> Figure:
    """Return `plots.residual_tests` from the tests' outcomes."""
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
