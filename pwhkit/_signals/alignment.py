"""Signals on one grid of times: row for row as they stand, or resampled."""

import warnings
from collections.abc import Sequence
from math import inf
from numbers import Real

from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._schema.sampling.rows import Aligned, Sampled, reading_notes, require_intact, row_by_row, sample_bounds
from pwhkit._schema.sampling.signal import Signal
from pwhkit._signals.resampling import needs_resampling, on_common_grid


def align(signals: Sequence[Signal], asked: Sampled) -> Aligned:
    """Return the samples that are asked for, or refuse those that are damaged, uneven or unlike."""
    for name in ("sample_rate", "resample"):
        rate = getattr(asked, name)
        if rate is not None and not (isinstance(rate, Real) and 0 < float(rate) < inf):
            raise PwhkitError(f"{name} must be a positive number of hertz, not {rate!r:.80}.")
    assumed = reading_notes(signals, asked)
    is_whole = asked.samples is None and asked.resample is None
    if asked.sample_rate and is_whole and (why := needs_resampling(signals, asked.sample_rate)):
        warnings.warn(f"{why} They are resampled at the given rate.", PwhkitWarning, stacklevel=4)
        asked = Sampled(resample=asked.sample_rate)
    found = _resampled(signals, asked, asked.resample) if asked.resample else row_by_row(signals, asked)
    return found._replace(notes=list(dict.fromkeys([*assumed, *found.notes])))


def _resampled(signals: Sequence[Signal], asked: Sampled, rate: float) -> Aligned:
    require_intact(signals, 0, None)
    values, notes = on_common_grid(signals, rate, asked.sample_rate)
    start, stop = sample_bounds(asked.samples, {"the resampled record": len(values[0])})
    kept = None if asked.samples is None else (start, stop or len(values[0]))
    return Aligned([column[start:stop] for column in values], rate, notes, asked._replace(samples=kept))
