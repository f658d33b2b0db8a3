"""The best of FIR, ARX and output-error fits, for scaled records whose response begins near lag 0."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Filter, Record
from pwhkit.numerics import EXACT, effective_samples, excited_stretch
from pwhkit_plugins.baselines.comparison import Comparison
from pwhkit_plugins.baselines.correlation import is_correlated
from pwhkit_plugins.baselines.output_error import dead_time, fit_rational, polish
from pwhkit_plugins.baselines.regression import fit_arx, fit_fir

SEARCH_SAMPLES, _SEARCH_RECORDS = 50_000, 8  # bound the work of comparing; only the winner sees all the data
_TAPS = (96, 512)  # the first is tried alone, since it often suffices
_SPARE_TAPS = 16  # unused, which show that a response has ended
_NEGLIGIBLE = 0.01  # of the error's variance
_ORDERS, _LOW_ORDERS = (1, 2, 3, 4, 6, 8, 12), 3  # the low ones are also tried from other delays and poles
_SAMPLES_PER_ORDER = 8  # four for each coefficient
_HOLD_OUT = range(200, 3_000)  # fewer samples cannot spare any, and more are hard to overfit
_FITTED_SHARE = 0.7  # of such a record; the rest shows which candidates only fit noise
_LEAST_EXCITATION = 0.25  # of the input's variance, which must remain once the end is held out
_EARLY = 2  # samples by which noise makes an onset seem late
_POLISHED, _POLISH_SAMPLES = 2, 6_000  # a polish may swap the two best, and a stretch suffices to tell


def best_filter(records: Sequence[Record], onsets: Sequence[int]) -> Filter:
    """Return a stable filter. `onsets` are guesses of its delay."""
    stretch = excited_stretch(sorted(records, key=len)[-_SEARCH_RECORDS:], SEARCH_SAMPLES)
    for taps in _TAPS:
        fir = fit_fir(records, taps)
        if len(fir.b) + _SPARE_TAPS <= taps and _is_complete(fir, max(stretch, key=len)):
            return fir
    share = _fitted_share(stretch)
    training = [record[: int(np.ceil(share * len(record)))] for record in stretch]
    candidates = Comparison(stretch, share)
    candidates.add(fit_fir(training, len(fir.b)) if share < 1 else fir)
    _add_rational(candidates, training, [fir.delay, *onsets])
    best = candidates.ranking()[0]
    if best.is_fir:
        return fir
    finalists = Comparison(records)
    finalists.add(best)
    finalists.add(polish(records, best))
    if share == 1:  # the stretch favoured the filters that were fitted to it
        finalists.add(fir)
    return finalists.ranking()[0]


def _is_complete(fir: Filter, record: Record) -> bool:
    """Return whether the taps leave no linear response, and absorb too little noise for a smaller model to gain."""
    if len(fir.taps) > _NEGLIGIBLE * (len(record) - len(fir.b)):
        return False
    rest = record.replace(y=record.y - fir.apply(record.u))[len(fir.b) :]
    samples = max(effective_samples([x - x.mean()]) for x in (rest.u, rest.y))
    return len(fir.taps) <= _NEGLIGIBLE * samples and (rest.y.var() < EXACT or not is_correlated(rest))


def _fitted_share(records: Sequence[Record]) -> float:
    """Return the share of each record to fit candidates to: all, unless the end is both needed and dispensable."""
    if sum(map(len, records)) not in _HOLD_OUT:
        return 1.0
    start = np.concatenate([record.u[: int(np.ceil(_FITTED_SHARE * len(record)))] for record in records])
    return _FITTED_SHARE if start.var() > _LEAST_EXCITATION else 1.0


def _add_rational(candidates: Comparison, records: Sequence[Record], onsets: Sequence[int]) -> None:
    """Add ARX fits at each onset, output-error fits at the best of them and at a dead time, and polish the best."""
    longest = max(map(len, records))
    orders = [order for order in _ORDERS if order * _SAMPLES_PER_ORDER <= longest]
    if not orders:
        return
    onsets = [min(max(onset, 0), longest // 4) for onset in onsets]
    for delay in {0, *(max(onset - _EARLY, 0) for onset in onsets)}:
        candidates.add(fit_arx(records, delay))
    onset = next((block.delay for block in candidates.ranking() if not block.is_fir), 0)
    late = dead_time(records, onsets)
    for order in orders:
        candidates.add(fit_rational(records, onset, order))
    for order in orders[:_LOW_ORDERS]:
        candidates.add(fit_rational(records, 0, order, slow=True))
        if late != onset:
            candidates.add(fit_rational(records, late, order))
    for block in [block for block in candidates.ranking() if not block.is_fir][:_POLISHED]:
        candidates.add(polish(excited_stretch(records, _POLISH_SAMPLES), block))
