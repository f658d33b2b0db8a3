"""A slow change of the output's level that does not come from the input."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pwhkit import Array, Finding, Model, Record, Repair, Request, Screen, TrialFit
from pwhkit.numerics import EXACT, effective_samples, mask_of
from pwhkit_plugins.nuisances import Drift
from pwhkit_plugins.screens._wording import amount

_BLOCKS = 256  # means that stand for a record
_FEWEST_BLOCKS = 64
_HIGHEST_DEGREE = 12
_BAND = 16  # cosines, just faster than the drift, that give the level of the noise at low frequencies
_EVIDENCE = 40  # times that level, for the drift as a whole: under 1e-4 by chance in white noise, given its error
_PER_TERM = 8  # BIC's price for a term, at some thousands of samples
_SLOW = 20  # a model that rings for over this part of a record could be following drift
_FAST_OUTPUT = 100  # independent samples; with fewer, the device itself is that slow
_WARM_UPS = 0.5 ** np.arange(1, 6.1, 0.5)  # time constants, in records


class DriftScreen(Screen):
    """Drift and warming up: a polynomial in time, or an exponential, that stands far above the noise just faster.

    A slow response to the input is no drift, so low-passed copies of the input compete with it. A search can hide
    drift in slow poles and their initial states. A model that has some is therefore searched for again beside a
    generous drift, and the drift is real if that model cannot do without it.
    """

    name = "drift"

    def before(self, records: Sequence[Record], request: Request) -> Repair | None:
        if _integrates(request, records):
            return None
        scored = [~mask_of(request.exclude, index, 0, len(record)) for index, record in enumerate(records)]
        drives = [(record.u, np.square(record.u - record.u.mean())) for record in records]
        found = _repair(records, [record.y for record in records], scored, drives, float(records[0].y.std()))
        return found and _generous(records, found.finding)

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        if _integrates(trial.request, trial.records):
            return None
        if earlier:
            return _in_residual(trial.under(None))
        found = None if trial.is_exact else _in_residual(trial)
        longest = max(trial.records, key=len)
        if trial.is_exact or trial.model.memory(0.05, longest.u) < len(longest) / _SLOW:
            return found
        if not found and effective_samples([output - output.mean() for output in trial.modelled]) < _FAST_OUTPUT:
            return None
        beside = trial.under(_generous(trial.records, Finding(check="drift", reason="")), "search")
        found = _in_residual(beside.under(None))
        return found and _generous(trial.records, found.finding)


def _integrates(request: Request, records: Sequence[Record]) -> bool:
    """In an integrator's output, a steady drift is a constant rate, and any other a random walk."""
    return bool(request.integrators or (isinstance(request.model, Model) and request.model.integrators(records[0].u)))


def _generous(records: Sequence[Record], finding: Finding) -> Repair:
    """Return a repair that leaves no usual drift for a search to follow. A later look cuts it down."""
    terms = [
        Drift(
            record=index, degree=5, time_constants=(len(record) / 30, len(record) / 10), level=index < len(records) - 1
        )
        for index, record in enumerate(records)
    ]
    return Repair(finding, {"nuisances": terms})


def _in_residual(trial: TrialFit) -> Repair | None:
    drives = [(record.u, modelled) for record, modelled in zip(trial.records, trial.modelled, strict=True)]
    return _repair(trial.records, trial.residuals, trial.scored, drives, float(np.concatenate(trial.modelled).std()))


def _repair(
    records: Sequence[Record],
    signals: Sequence[Array],
    scored: Sequence[Any],
    drives: Sequence[Sequence[Array]],
    spread: float,
) -> Repair | None:
    drifts = {index: found for index, found in enumerate(map(_drift, signals, scored, drives)) if found}
    if not drifts:
        return None
    size, worst = max((size, index) for index, (_, size) in drifts.items())
    reason = (
        f"The output{f' of record {worst}' * (len(records) > 1)} drifts by {amount(size, records[0])} whatever the "
        f"input, which is {100 * size / (spread or 1.0):.3g} % of its standard deviation."
    )
    advice = "The drift was fitted beside the model, which has the level at the end of the last record."
    terms = [form.replace(record=index) for index, (form, _) in drifts.items()]
    terms += [Drift(record=index, degree=0, level=True) for index in range(len(records) - 1)]
    return Repair(Finding(check="drift", reason=reason, advice=advice), {"nuisances": terms})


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

    blocks = [weighted(drive - drive.mean()) for drive in drives]

    def fitted(rows: Array) -> Array:
        """Return what an offset, a quick response to the drives and some weighted rows leave of the target."""
        columns = np.vstack([np.sqrt(counts), *blocks, *(np.append(0.0, drive[:-1]) for drive in blocks), rows]).T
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
    slow = np.array([_low_passed(drive, time_constant) for drive in blocks for time_constant in (4, 16, 64, np.inf)])
    lagged = fitted(slow)
    if lagged @ lagged + 2 * (len(slow) - sizes[best]) * noise < left @ left:  # Akaike's criterion
        return None
    return forms[best], float(np.ptp(((flat - left) / np.sqrt(counts.clip(1)))[counts > 0]))


def _low_passed(signal: Array, time_constant: float) -> Array:
    return np.convolve(signal, np.exp(-np.arange(len(signal)) / time_constant))[: len(signal)]
