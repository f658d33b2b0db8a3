"""Whether a time column runs evenly, and at what rate.

Times t[k] are even if t[k] = t[0] + h·n[k] + e[k], where h is the step, n[k] the sample number of row k, and e[k] is
no more than rounding or jitter explains. Without missing rows, n[k] = k.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwhkit._schema.base import Array
from pwhkit._schema.sampling.rounding import resolution

_JITTER = 0.01  # of a step, from one sample to the next
_DRIFT = 0.25  # of a step, from the straight line through the first and last samples
_MOST_GAPS = 0.25  # of the steps: more of them are a change of rate
_FEWEST_REGULAR = 5  # gaps, from which their spacing shows whether they come from rounding
_MOST_JITTER = 0.45  # of a step: at a half, a late sample could not be told from a missing one
_MOST_CORRELATION = 0.5  # of successive steps: -0.5 for late stamps, 0 for a loop that sleeps, near 1 for a new rate
_FEWEST_JITTERED = 12  # steps, to tell jitter from a variable step
_MOST_REPEATED = 0.05  # of the times: a simulator repeats one at an event, and a coarse clock again and again
_LONG_STEP = 1.5  # usual steps: a longer one is nearer to two than to one, and may be a gap
_NEARLY_A_STEP = 0.75  # of a step: rounding or a jump of this size can pass for a missing row
# Rounding that moves a step by much does so again and again. A rarer jump is a missing or repeated row.
_RARE_JUMPS = ((_NEARLY_A_STEP, 5), (0.2, 2))  # a size in steps, and the fewest such jumps that rounding makes
_REGULAR_SHARE = 0.75  # of the distances between gaps: if so many are equal, rounding has made the gaps
_SHORT_STEP, _UNUSUAL_STEP = 0.5, 0.1  # of the usual step: one as short, or many as far off, mean a variable step
_LEAST_ERROR = 1e-12  # of a step that is computed in double precision


class Steps(NamedTuple):
    """How a column of times advances."""

    step: float
    """The mean step if it is even, else the usual one."""
    uneven: int | None = None
    """The first sample that does not follow at that step."""
    error: float = 0.0
    """How far off the step may be, as a fraction of it."""
    coarse: bool = False
    """Whether the times are rounded so far that a missing row could go unseen."""
    jitter: float = 0.0
    """By how much of a step the steps scatter, if that is more than rounding explains."""


class Spacing(NamedTuple):
    """How rows lie in time."""

    steps: Steps
    places: NDArray[np.int64] | None = None
    """Each row's sample number, if rows are missing."""
    first_break: int | None = None
    """The first row that follows a gap or an uneven step."""


def spacing(times: Array, *, may_jitter: bool) -> Spacing:
    """Explain times as even, or else as even but for missing rows, or else as jittered, if any of these fits."""
    steps = measure_steps(times)
    if steps.uneven is None:
        return Spacing(steps)
    if (places := places_between_gaps(times)) is not None:
        return Spacing(measure_steps(times, places), places, steps.uneven)
    if not may_jitter or (jittered := jittered_steps(times)) is None:
        return Spacing(steps, None, steps.uneven)
    steps, places = jittered
    gaps = np.flatnonzero(np.diff(places) > 1)
    return Spacing(steps, places, int(gaps[0]) + 1) if len(gaps) else Spacing(steps)


def measure_steps(times: Array, places: NDArray[np.int64] | None = None) -> Steps:
    """Return the step of two or more finite times, allowing for the digits to which they were rounded.

    `places` are the times' sample numbers n, if rows are missing. The step is h = (t[-1] − t[0]) / n[-1], and its
    relative error at most 2·max|e| / (t[-1] − t[0]), since either end may be off by that much.
    """
    if places is None and (plain := _plainly_even(times)):
        return plain
    places = np.arange(len(times)) if places is None else places
    span = float(times[-1] - times[0])
    mean = span / int(places[-1])
    steps = np.diff(times) - mean * (np.diff(places) - 1)
    usual = float(np.quantile(steps, 0.5, method="lower"))
    if mean <= 0:
        return Steps(usual, uneven=int(np.argmax(steps <= 0)) + 1)
    drift = np.abs(times - times[0] - mean * places)
    even = Steps(mean, error=_step_error(drift.max(), span))
    departure = np.abs(steps - usual)
    if departure.max() <= _JITTER * usual and drift.max() <= _DRIFT * mean:
        return even

    rounding = resolution(times)
    allowed = np.maximum(rounding[1:], rounding[:-1]) + _JITTER * (usual if usual > 0 else mean)
    typical = steps[departure <= 2 * allowed].mean()  # unlike the mean of all, not swayed by a long gap
    wrong = (np.abs(steps - typical) > allowed) | (steps < 0)
    for size, fewest in _RARE_JUMPS:
        jumps = departure > size * mean
        if usual > 0 and jumps.sum() < fewest:
            wrong |= jumps
    off_the_line = drift > (rounding + max(rounding[0], rounding[-1])) / 2 + _DRIFT * mean
    if not wrong.any() and off_the_line.any():
        jumps = departure > _NEARLY_A_STEP * mean
        wrong = jumps if usual > 0 and jumps.any() else off_the_line[1:]
    if wrong.any():
        return Steps(usual if usual > 0 else mean, uneven=int(np.argmax(wrong)) + 1)
    return even._replace(coarse=bool(rounding.max() > _NEARLY_A_STEP * mean))


def _step_error(drift: float, span: float) -> float:
    return float(2 * drift / span) + _LEAST_ERROR


def _sample_numbers(steps: Array, step: float) -> NDArray[np.int64] | None:
    """Return the sample numbers that whole multiples of a step give, unless too many samples would be missing."""
    counts = np.rint(steps / step)
    if counts.min() < 1 or np.mean(counts > 1) > _MOST_GAPS or counts.sum() >= 2 * len(steps):
        return None
    return np.append(0, counts.cumsum()).astype(np.int64)


def _plainly_even(times: Array) -> Steps | None:
    """Return the step of times that need no allowance for rounding, in few passes over them."""
    steps, span = np.diff(times), float(times[-1] - times[0])
    if not 0 < steps.max() <= (1 + _JITTER) * steps.min():
        return None
    mean = span / len(steps)
    steps -= mean
    drift = np.cumsum(steps, out=steps)
    farthest = max(float(drift.max()), -float(drift.min()))
    return Steps(mean, error=_step_error(farthest, span)) if farthest <= _DRIFT * mean else None


def jittered_steps(times: Array) -> tuple[Steps, NDArray[np.int64]] | None:
    """Return the step and each time's sample number, if the steps only scatter about one length, as a logger's do.

    The step h is the least-squares slope of t against n, and the scatter is s[k] = Δt[k] / h − Δn[k]. Jitter is not
    correlated from one step to the next, and averages out: over m steps, Σs has the variance m·(c₀ + 2c₁), where c is
    the autocovariance of s. A change of rate does neither.
    """
    steps = np.diff(times)
    if len(steps) < _FEWEST_JITTERED or steps.min() <= 0:
        return None
    if (places := _sample_numbers(steps, steps[steps < _LONG_STEP * np.median(steps)].mean())) is None:
        return None
    counts = np.diff(places)
    step, first = np.polyfit(places, times - times[0], 1)
    scatter = steps / step - counts
    jitter = float(np.abs(scatter[counts == 1]).max())
    variance, covariance = np.mean(scatter**2), np.mean(scatter[1:] * scatter[:-1])
    if jitter > _MOST_JITTER or covariance > _MOST_CORRELATION * variance:
        return None
    # Over any quarter of the record, allow for the jitter of both ends, three standard deviations, and a slow clock.
    quarter, drift = len(steps) // 4, np.append(0, scatter.cumsum())
    deviation = np.sqrt(quarter * max(variance + 2 * covariance, 0))
    if np.abs(drift[quarter:] - drift[:-quarter]).max() > 2 * jitter + 3 * deviation + _JITTER * quarter:
        return None
    if counts.max() > 1 and (np.abs(scatter).max() > 2 * jitter + _JITTER or resolution(times).max() > step / 2):
        return None  # a long step that is no whole number of steps, or that rounding may have made
    error = _step_error(np.abs(times - times[0] - first - step * places).max(), times[-1] - times[0])
    return Steps(float(step), error=error, jitter=jitter), places


def is_variable_step(times: Array) -> bool:
    """Return whether times advance as a simulator's do, and not evenly but for a pause or a rounded clock."""
    steps = np.diff(times)
    if not np.all(steps >= 0) or np.mean(steps == 0) > _MOST_REPEATED:
        return False
    ratios = steps[steps > 0] / np.median(steps)
    return bool(ratios.min() < _SHORT_STEP or np.mean(np.abs(ratios - 1) > _UNUSUAL_STEP) > _MOST_GAPS)


def places_between_gaps(times: Array) -> NDArray[np.int64] | None:
    """Return each time's sample number, if the times are even but for gaps of whole steps, shorter than the data."""
    steps = np.diff(times)
    if steps.min() <= 0:
        return None
    usual = np.quantile(steps, 0.5, method="lower")
    step = steps[steps < _LONG_STEP * usual].mean()
    if (places := _sample_numbers(steps, step)) is None:
        return None
    gaps = np.flatnonzero(np.diff(places) > 1)
    if not len(gaps):
        return None
    if len(gaps) >= _FEWEST_REGULAR and resolution(times).max() > _NEARLY_A_STEP * step:
        apart = np.diff(gaps)  # steps of 1.1 ms, written in whole ms, seem to lack every eleventh row
        if np.mean(np.abs(apart - np.median(apart)) <= 1) > _REGULAR_SHARE:
            return None
    return places if measure_steps(times, places).uneven is None else None
