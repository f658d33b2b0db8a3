"""The default baseline: the best of several linear models."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Baseline, Model, Record, System
from pwhkit.numerics import excited_stretch
from pwhkit_plugins.baselines.correlation import aligned, strongest_lag
from pwhkit_plugins.baselines.free_run import free_run
from pwhkit_plugins.baselines.output_error import as_system
from pwhkit_plugins.baselines.search import SEARCH_SAMPLES, best_filter

_LEAD, _LEAD_SHARE = 48, 1 / 16  # how long before its peak a response may begin: in samples, and of the record


class BestLinear(Baseline):
    """The best of FIR, ARX and output-error fits, by the error of a free run."""

    name = "linear"

    def fit(self, records: Sequence[Record], beside: Model) -> System:
        return fit_linear(records, beside.delay)


def fit_linear(records: Sequence[Record], delay: int = 0) -> System:
    """Return one stable filter with an offset. `delay` is a guess; only a negative one lets the model look ahead."""
    u, y = np.concatenate([r.u for r in records]), np.concatenate([r.y for r in records])
    u_mean, y_mean, u_scale, y_scale = u.mean(), y.mean(), u.std() or 1.0, y.std() or 1.0
    scaled = [Record(u=(r.u - u_mean) / u_scale, y=(r.y - y_mean) / y_scale) for r in records]
    fits = []
    for origin, onsets in _windows(max(scaled, key=len), delay).items():
        shifted = aligned(scaled, origin)
        block = best_filter(shifted, [onset - origin for onset in onsets])
        fits.append((free_run(block, shifted), block, origin))
    run, block, origin = min(fits, key=lambda fit: fit[0].mean_square)
    block = block.scaled(run.gain * y_scale / u_scale)
    offset = y_mean + y_scale * run.offset - u_mean * block.b.sum() / block.a.sum()
    return as_system(block, float(offset)).delayed(origin)


def _windows(record: Record, guess: int) -> dict[int, list[int]]:
    """Return the lags from which to look for the response, each with the onsets that point to it.

    One lies before the guessed delay. Another lies before the cross-correlation's peak, if that is elsewhere.
    """
    lead = min(_LEAD, int(_LEAD_SHARE * len(record)))
    guess = guess if abs(guess) + 2 * lead + 1 < len(record) else 0
    earliest = min(2 * guess, 0)
    peak = strongest_lag(excited_stretch([record], SEARCH_SAMPLES)[0], earliest) or 0
    guessed, seen = (max(lag - lead, earliest) for lag in (guess, peak))
    if guessed <= peak <= guess + 2 * lead:
        return {guessed: [guess, peak]}
    return {guessed: [guess], seen: [peak]}
