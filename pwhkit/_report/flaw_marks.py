"""The flaws of records, marked on a plot against time."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pwhkit._assess.validation import Validation
from pwhkit._display import style
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record
from pwhkit._schema.spans import Span, mask_of, spans_of

_COLUMNS = 400  # marks across the plot: a single sample gets one that can be seen, and thousands stay few shapes
_COLOURS = (4, 3, 2, 6, 5, 7)  # of the palette, without those of the signals
_MARGIN = 0.08  # of the range


def flaw_masks(validation: Validation, records: Sequence[Record]) -> dict[str, NDArray[np.bool_]]:
    """Return, by check, the samples that findings are about, for records that stand end to end."""
    findings = validation.verdict.findings if validation.verdict else ()
    spans: dict[str, list[Span]] = {}
    for item in findings:  # each channel has a finding of its own
        spans.setdefault(item.check, []).extend(item.spans)
    return {
        check: np.concatenate([mask_of(own, index, 0, len(record)) for index, record in enumerate(records)])
        for check, own in spans.items()
        if own
    }


def shade(axes: Axes, times: Array, flaws: Mapping[str, NDArray[np.bool_]]) -> None:
    """Shade each flaw over the full height, behind the signals."""
    edges = np.unique(np.linspace(0, len(times), _COLUMNS + 1).astype(int))
    borders = np.append(times, times[-1])[edges]
    for number, (check, mask) in enumerate(flaws.items()):
        runs = spans_of([np.logical_or.reduceat(mask, edges[:-1])])
        axes.broken_barh(
            [(borders[start], borders[stop] - borders[start]) for _, start, stop in runs],
            (0, 1),
            transform=axes.get_xaxis_transform(),
            color=style.colour(_COLOURS[number % len(_COLOURS)]),
            alpha=0.3,
            linewidth=0,
            zorder=0.8,
            label=style.plain(check),
        )


def keep_scale(axes: Axes, values: Array) -> None:
    """Fit the vertical axis to these values, so that a filler runs off the plot and does not flatten it."""
    known = values[~np.isnan(values)]
    if len(known) and (margin := _MARGIN * np.ptp(known)):
        axes.set_ylim(known.min() - margin, known.max() + margin)
