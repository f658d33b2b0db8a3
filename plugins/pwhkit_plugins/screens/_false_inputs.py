"""Spikes and stuck stretches in the recorded input, which the device never received.

Either may also be real. A search would bend the model to fit a false one, so suspects are left out first, and those
that the model then explains are put back.
"""

import numpy as np
from numpy.typing import NDArray

from pwhkit import Array, Record, TrialFit
from pwhkit.numerics import EXACT, spans_of
from pwhkit_plugins.screens._exclusion import Masks
from pwhkit_plugins.screens._stuck import MOST_RUNS, exceeds_noise, runs_of_one_value

LONGEST_SPIKE = 5  # samples

_BULK = 0.99  # the quantile of the distances from the median that stands for a signal's range
_FAR = 2.3  # times that: 6 deviations of a Gaussian input
_INPUT_SAMPLES, _OUTPUT_SAMPLES = 10_000, 100_000  # that give the quantile closely enough
_RESPONSE = 32  # samples after a suspect in which its response is looked for
_MOVING = 0.5  # of the output's usual change from sample to sample: less may be noise or ringing
_JUMP = 0.5  # standard deviations of the input in one sample; a smooth one moves by less


def suspect_inputs(record: Record, known: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return input spikes to which the output does not stand out, and silences during which it keeps moving."""
    return _unanswered_spikes(record.u, record.y) | _false_silences(record.u, record.y, known)


def _unanswered_spikes(u: Array, y: Array) -> NDArray[np.bool_]:
    suspects = np.zeros(len(u), dtype=bool)
    probe = u[:: len(u) // _INPUT_SAMPLES + 1]
    centre = np.median(probe)
    usual = np.quantile(np.abs(probe - centre), _BULK)
    if usual and (far := np.abs(u - centre) > _FAR * usual).any():
        swing = np.abs(y - np.median(y))
        widest = _FAR * np.quantile(swing[:_OUTPUT_SAMPLES], _BULK)
        for _, start, stop in spans_of([far]):
            is_ordinary = swing[start : stop + _RESPONSE].max() <= widest
            suspects[start:stop] = is_ordinary and stop - start <= LONGEST_SPIKE
    return suspects


def _false_silences(u: Array, y: Array, known: NDArray[np.bool_]) -> NDArray[np.bool_]:
    suspects, runs = np.zeros(len(u), dtype=bool), runs_of_one_value(u)
    if 0 < len(runs) <= MOST_RUNS and sum(run.stop - run.start for run in runs) < len(u) / 2:
        changes = np.abs(np.diff(y, prepend=y[0]))
        for run in runs:
            if known[run].all() and not _rests_at_limit(u, run):  # a bridged gap is no silence
                second_half = changes[(run.start + run.stop) // 2 : run.stop]
                suspects[run] = np.median(second_half) > _MOVING * np.median(changes)
    return suspects


def _rests_at_limit(u: Array, run: slice) -> bool:
    """Whether an input moves to its least or greatest value and away without a jump, as a pump or a valve does."""
    around = u[max(run.start - 1, 0) : run.stop + 1]
    return bool(u[run.start] in (u.min(), u.max()) and np.ptp(around) < _JUMP * u.std())


def confirmed_inputs(bridged: Masks, certain: Masks, trial: TrialFit, residuals: list[Array]) -> Masks:
    """Return the bridged inputs, but for those whose recorded values let the model follow the output."""
    confirmed, scale = [], max(trial.variance, EXACT * np.concatenate(trial.modelled).var()) ** 0.5
    for index, (record, recorded) in enumerate(zip(trial.records, trial.recorded, strict=True)):
        mask = bridged[index].copy()
        doubted = bridged[index] & ~certain[index] & np.isfinite(recorded.u)
        if doubted.any():
            change = trial.model.simulate(np.where(doubted, recorded.u, record.u)) - trial.model.simulate(record.u)
            errors, delay = residuals[index] - change, trial.model.delay
            for _, start, stop in spans_of([doubted]):
                after = errors[max(start + delay, 0) : max(stop + delay + _RESPONSE, 0)]
                mask[start:stop] = exceeds_noise(after, scale)
        confirmed.append(mask)
    return confirmed
