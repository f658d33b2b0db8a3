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

_FAR = 2.3  # times the 99th percentile of the distances from the median: 6 deviations of a Gaussian input
_RESPONSE = 32  # samples after a suspect in which its response is looked for
_MOVING = 0.5  # of the output's usual change from sample to sample: less may be noise or ringing


def suspect_inputs(record: Record, known: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return input spikes to which the output does not stand out, and silences during which it keeps moving."""
    u, y, suspects = record.u, record.y, np.zeros(len(record), dtype=bool)
    probe = u[:: len(u) // 10_000 + 1]
    centre = np.median(probe)
    usual = np.quantile(np.abs(probe - centre), 0.99)
    if usual and (spikes := spans_of([np.abs(u - centre) > _FAR * usual])):
        swing = np.abs(y - np.median(y))
        widest = _FAR * np.quantile(swing[:100_000], 0.99)
        for _, start, stop in spikes:
            ordinary = swing[start : stop + _RESPONSE].max() <= widest
            suspects[start:stop] = ordinary and stop - start <= LONGEST_SPIKE
    if 0 < len(runs := runs_of_one_value(u)) <= MOST_RUNS and sum(run.stop - run.start for run in runs) < len(u) / 2:
        changes = np.abs(np.diff(y, prepend=y[0]))
        for run in (run for run in runs if known[run].all()):  # a bridged gap is no silence
            suspects[run] = np.median(changes[(run.start + run.stop) // 2 : run.stop]) > _MOVING * np.median(changes)
    return suspects


def confirmed_inputs(bridged: Masks, certain: Masks, trial: TrialFit, residuals: list[Array]) -> Masks:
    """Return the bridged inputs, but for those whose recorded values let the model follow the output."""
    confirmed, scale = [], max(trial.variance, EXACT * np.concatenate(trial.modelled).var()) ** 0.5
    for index, (record, recorded) in enumerate(zip(trial.records, trial.recorded, strict=True)):
        mask, doubted = bridged[index].copy(), bridged[index] & ~certain[index] & np.isfinite(recorded.u)
        if doubted.any():
            change = trial.model.simulate(np.where(doubted, recorded.u, record.u)) - trial.model.simulate(record.u)
            errors, delay = residuals[index] - change, trial.model.delay
            for _, start, stop in spans_of([doubted]):
                after = errors[max(start + delay, 0) : max(stop + delay + _RESPONSE, 0)]
                mask[start:stop] = exceeds_noise(after, scale)
        confirmed.append(mask)
    return confirmed
