"""A slow change of the output's level that does not come from the input."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pwhkit import Array, Finding, Repair, Screen, TrialFit
from pwhkit.numerics import EXACT
from pwhkit_plugins.nuisances import Drift
from pwhkit_plugins.screens._wording import amount

_BLOCKS = 256  # means that stand for a record
_FEWEST_BLOCKS = 64
_HIGHEST_DEGREE = 12
_BAND = 16  # cosines, just faster than the drift, that give the level of the noise at low frequencies
_EVIDENCE = 40  # times that level, for the drift as a whole: under 1e-4 by chance in white noise, given its error
_PER_TERM = 8  # BIC's price for a term, at some thousands of samples
_WARM_UPS = 0.5 ** np.arange(1, 6.1, 0.5)  # time constants, in records
_DRIVEN = 0.3  # noise deviations by which the model remembers the distant input, if it has a slow pole of its own


class DriftScreen(Screen):
    """Drift and warming up: a polynomial in time, or an exponential, that stands far above the noise just faster.

    A slow response to the input is no drift. Low-passed copies of the input compete with it.
    """

    name = "drift"

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        if trial.is_exact and earlier is None:
            return None
        without, terms, sizes = trial.under(None) if earlier else trial, [], []
        for index, record in enumerate(trial.records):
            left = without.residuals[index] + _idle_transient(without, index)
            if found := _drift(left, without.scored[index], (record.u, without.modelled[index])):
                terms.append(found[0].replace(record=index))
                sizes.append(found[1])
        if not terms:
            return None
        size, spread = max(sizes), float(np.concatenate(trial.modelled).std()) or 1.0
        which = f" of record {terms[sizes.index(size)].record}" * (len(trial.records) > 1)
        reason = (
            f"The output{which} drifts by {amount(size, trial.records[0])} whatever the input, which is "
            f"{100 * size / spread:.3g} % of its standard deviation."
        )
        advice = "The drift was fitted beside the model, which has the level at the end of the last record."
        terms += [Drift(record=index, degree=0, level=True) for index in range(len(trial.records) - 1)]
        return Repair(Finding(check="drift", reason=reason, advice=advice), {"nuisances": terms})


def _idle_transient(trial: TrialFit, index: int) -> Array | float:
    """Return the free response of a slow pole that the input does not drive, and that can only be following drift."""
    model, u = trial.model, trial.records[index].u
    if model.memory(0.05, u) < len(u) / 20:
        return 0.0
    middle, steady = len(u) // 2, model.simulate(u, initial=float(u.mean()))
    remembered = (steady[middle:] - model.simulate(u[middle:], initial=float(u.mean())))[len(u) // 20 :]
    if np.sqrt(np.mean(np.square(remembered))) > _DRIVEN * trial.variance**0.5:
        return 0.0
    return np.asarray((trial.modelled[index] - steady) * trial.scored[index])


def _drift(residual: Array, scored: Any, drives: Sequence[Array]) -> tuple[Drift, float] | None:
    """Return the form of the drift in a residual, and its range, if there is any."""
    from scipy.fft import dct

    edges = np.linspace(0, len(residual), min(_BLOCKS, len(residual)), endpoint=False).astype(int)
    counts = np.add.reduceat(scored.astype(float), edges)
    if np.count_nonzero(counts) < _FEWEST_BLOCKS:
        return None

    def weighted(signal: Array) -> Array:
        return np.asarray(np.add.reduceat(signal * scored, edges) / np.sqrt(counts.clip(1)))

    target, times = weighted(residual), weighted(np.arange(len(residual), dtype=float)) / np.sqrt(counts.clip(1))

    def fitted(rows: Array) -> Array:
        """Return what an offset and some weighted rows leave of the target."""
        columns = np.vstack([np.sqrt(counts), rows]).T
        return np.asarray(target - columns @ np.linalg.lstsq(columns, target, rcond=1e-10)[0])

    def level(left: Array, terms: int) -> float:
        return float(np.mean(np.square(dct(left, norm="ortho")[terms + 2 :][:_BAND]))) + EXACT * float(target @ target)

    def left_by(form: Drift) -> Array:
        return fitted(form.signals(times, len(residual)) * np.sqrt(counts))

    flat, richest = fitted(np.zeros((0, len(target)))), left_by(Drift(degree=_HIGHEST_DEGREE))
    noise = level(richest, _HIGHEST_DEGREE)
    if flat @ flat - richest @ richest < _EVIDENCE * noise:
        return None
    forms = [Drift(degree=degree) for degree in range(1, _HIGHEST_DEGREE + 1)]
    # Two exponentials close together also cover the time constants between them.
    for slow, fast in pairwise((_WARM_UPS * len(residual)).round(1).tolist()):
        forms += [Drift(degree=degree, time_constants=(fast, slow)) for degree in (0, 1, 3)]
    lefts = [left_by(form) for form in forms]
    sizes = np.array([form.degree + len(form.time_constants) for form in forms])
    best = int(np.argmin(np.square(lefts).sum(axis=1) / noise + _PER_TERM * sizes))
    left = lefts[best]
    if flat @ flat - left @ left < (_EVIDENCE + _PER_TERM * sizes[best]) * level(left, sizes[best]):
        return None
    lagged = fitted(
        np.array(
            [_low_passed(weighted(drive - drive.mean()), blocks) for drive in drives for blocks in (4, 16, 64, np.inf)]
        )
    )
    if lagged @ lagged < left @ left:
        return None
    return forms[best], float(np.ptp(((flat - left) / np.sqrt(counts.clip(1)))[counts > 0]))


def _low_passed(signal: Array, time_constant: float) -> Array:
    return np.convolve(signal, np.exp(-np.arange(len(signal)) / time_constant))[: len(signal)]
