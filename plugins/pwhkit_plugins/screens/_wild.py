"""Samples that stand out from the rest of their own signal."""

import numpy as np
from numpy.typing import NDArray

from pwhkit import Array, Record, TrialFit
from pwhkit.numerics import interpolated
from pwhkit_plugins.screens._exclusion import Masks, marks_any

_NO_MEASUREMENT = 1e30  # instruments mark an overload with 9.9e37
_WILD_OUTPUT, _WILD_INPUT = 10, 4  # times as far from the median as all other samples
_FILLED_INPUT = 40  # the same for many samples of one value, which in an input may also be real pulses
_SHARP = 2.5  # times the next lower peak; the two highest of a cubic are seldom that far apart
_OWN_PARAMETER = 0.5  # the leverage from which a sample decides its own fitted value
_MOST_WILD = 0.01  # of the samples, unless they all have one value
_FEWEST_SAMPLES = 25  # among fewer, the largest is often far from the rest
_RESPONSE_TIME = 50  # the response to an impulse peaks within one part in so many of a record


def wild_samples(record: Record) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return the wild inputs and outputs. An impulse and the response to it are neither."""
    inputs, outputs = wild_inputs(record.u), _wild(record.y, _WILD_OUTPUT, _WILD_OUTPUT)
    if inputs.any() and _is_impulse(record, inputs):
        return np.zeros(len(record), dtype=bool), np.abs(record.y) >= _NO_MEASUREMENT
    sharp = _isolated(_bridged(record.y, outputs))
    if sharp.any() and not _isolated(_bridged(record.u, inputs)).any():
        outputs |= sharp
    return inputs, outputs


def _bridged(signal: Array, wild: NDArray[np.bool_]) -> Array:
    return interpolated(signal, wild) if wild.any() else signal


def _is_impulse(record: Record, wild: NDArray[np.bool_]) -> bool:
    """Return whether the output's largest swing follows the wild inputs, and is no copy of them as a filler is."""
    if np.abs(record.u).max() >= _NO_MEASUREMENT:
        return False
    swing = np.abs(record.y - np.median(record.y))
    first, peak = int(np.argmax(wild)), int(np.argmax(swing))
    follows = wild[max(peak - len(record) // _RESPONSE_TIME, 0) : peak + 1].any()
    stands_out = swing[peak] > 2 * swing[:first].max(initial=0)
    return bool(follows and stands_out and not np.array_equal(record.u[wild], record.y[wild]))


def wild_inputs(u: Array) -> NDArray[np.bool_]:
    """Return the input samples that are far beyond all others."""
    return _wild(u, _WILD_INPUT, _FILLED_INPUT)


def _wild(signal: Array, factor: float, repeated: float) -> NDArray[np.bool_]:
    """Return a few samples `factor` times as far out as all others, or many of one value `repeated` times as far."""
    markers = np.abs(signal) >= _NO_MEASUREMENT
    if markers.all() or len(signal) < _FEWEST_SAMPLES:
        return np.zeros(len(signal), dtype=bool)
    distances = np.abs(signal - np.median(signal[~markers]))
    ordered = np.sort(distances[~markers])
    half = len(ordered) // 2
    for below in half + np.flatnonzero((ordered[half + 1 :] > factor * ordered[half:-1]) & (ordered[half:-1] > 0)):
        beyond = ordered[below + 1 :]
        if len(beyond) <= max(_MOST_WILD * len(signal), 1) or _is_filler(beyond, ordered[: below + 1], repeated, half):
            return np.asarray(distances > ordered[below])
    return markers


def _is_filler(beyond: Array, others: Array, factor: float, half: int) -> bool:
    """Return whether sorted distances are all one, far beyond others that are too varied to be a switch's levels."""
    return bool(beyond[0] == beyond[-1] > factor * others[-1] and len(np.unique(others[:-1])) > half / 2)


def _isolated(signal: Array) -> NDArray[np.bool_]:
    """Return the few peaks that are far sharper than all others, and higher than the signal's deviation."""
    sizes = _peaks(signal)
    few = min(int(_MOST_WILD * len(signal)), len(signal) - 1)
    largest = np.sort(np.partition(sizes, -few - 1)[-few - 1 :])
    gaps = np.flatnonzero((largest[1:] > _SHARP * largest[:-1]) & (largest[:-1] > 0))
    return np.asarray(sizes > (max(largest[gaps[0]], signal.std()) if len(gaps) else np.inf))


def _peaks(signal: Array) -> Array:
    """Return by how much each sample stands out from both that lie two samples from it. A step does not."""
    padded = np.pad(signal, 2, "edge")
    before, after = signal - padded[:-4], signal - padded[4:]
    return np.asarray(np.where(before * after > 0, np.minimum(abs(before), abs(after)), 0.0))


def fitted_spikes(trial: TrialFit) -> Masks:
    """Return sharp peaks that a searched model follows with parameters of their own, as a branch that fires once."""
    if trial.is_exact or trial.given.branches is not None or trial.given.model is not None:
        return []
    sharp = []
    for record, scored, modelled in zip(trial.records, trial.scored, trial.modelled, strict=True):
        sizes = _peaks(np.where(scored, record.y, modelled))
        sharp.append(scored & (sizes > _SHARP * np.quantile(sizes, 1 - _MOST_WILD)))
    if not marks_any(sharp):
        return []
    return [mask & (leverages > _OWN_PARAMETER) for mask, leverages in zip(sharp, trial.leverages(), strict=True)]
