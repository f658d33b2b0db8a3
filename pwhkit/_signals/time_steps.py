"""Whether a time column runs evenly, and at what rate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwhkit._schema.base import Array

_JITTER = 0.01  # of a step, from one sample to the next
_DRIFT = 0.25  # of a step, from the straight line through the first and last samples
_MOST_GAPS = 0.25  # of the steps: more of them are a change of rate
_FEWEST_REGULAR = 5  # gaps, from which their spacing shows whether they come from rounding
_MOST_JITTER = 0.45  # of a step: at a half, a late sample could not be told from a missing one
_MOST_CORRELATION = 0.5  # of successive steps: -0.5 for late stamps, 0 for a loop that sleeps, near 1 for a new rate
_FEWEST_JITTERED = 12  # steps, to tell jitter from a variable step
_MOST_REPEATED = 0.05  # of the times: a simulator repeats one at an event, and a coarse clock again and again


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


def spacing(times: Array, *, may_jitter: bool) -> tuple[Steps, NDArray[np.int64] | None, int | None]:
    """Return the step, each time's sample number if rows are missing, and the first time after a gap or uneven step."""
    steps = measure_steps(times)
    if steps.uneven is None:
        return steps, None, None
    if (places := places_between_gaps(times)) is not None:
        return measure_steps(times, places), places, steps.uneven
    if not may_jitter or (jittered := jittered_steps(times)) is None:
        return steps, None, steps.uneven
    gaps = np.flatnonzero(np.diff(jittered[1]) > 1)
    return (*jittered, int(gaps[0]) + 1) if len(gaps) else (jittered[0], None, None)


def measure_steps(times: Array, places: NDArray[np.int64] | None = None) -> Steps:
    """Return the step of two or more finite times, allowing for the digits to which they were rounded.

    `places` are the times' sample numbers, if rows are missing.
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
    even = Steps(mean, error=2 * float(drift.max()) / span + 1e-12)
    departure = np.abs(steps - usual)
    if departure.max() <= _JITTER * usual and drift.max() <= _DRIFT * mean:
        return even

    rounding = _resolution(times)
    allowed = np.maximum(rounding[1:], rounding[:-1]) + _JITTER * (usual if usual > 0 else mean)
    typical = steps[departure <= 2 * allowed].mean()  # unlike the mean of all, not swayed by a long gap
    wrong = (np.abs(steps - typical) > allowed) | (steps < 0)
    # Rounding that moves a step by much does so again and again. A rare jump is a missing or repeated row.
    for size, fewest in ((0.75, 5), (0.2, 2)):
        jumps = departure > size * mean
        if usual > 0 and jumps.sum() < fewest:
            wrong |= jumps
    astray = drift > (rounding + max(rounding[0], rounding[-1])) / 2 + _DRIFT * mean
    if not wrong.any() and astray.any():
        jumps = departure > 0.75 * mean
        wrong = jumps if usual > 0 and jumps.any() else astray[1:]
    if wrong.any():
        return Steps(usual if usual > 0 else mean, uneven=int(np.argmax(wrong)) + 1)
    return even._replace(coarse=bool(rounding.max() > 0.75 * mean))


def _plainly_even(times: Array) -> Steps | None:
    """Return the step of times that need no allowance for rounding, in few passes over them."""
    steps, span = np.diff(times), float(times[-1] - times[0])
    if not 0 < steps.max() <= (1 + _JITTER) * steps.min():
        return None
    mean = span / len(steps)
    steps -= mean
    drift = np.cumsum(steps, out=steps)
    farthest = max(float(drift.max()), -float(drift.min()))
    return Steps(mean, error=2 * farthest / span + 1e-12) if farthest <= _DRIFT * mean else None


def jittered_steps(times: Array) -> tuple[Steps, NDArray[np.int64]] | None:
    """Return the step and each time's sample number, if the steps only scatter about one length, as a logger's do.

    Jitter is not correlated from one step to the next, and averages out. A change of rate does neither.
    """
    steps = np.diff(times)
    if len(steps) < _FEWEST_JITTERED or steps.min() <= 0:
        return None
    counts = np.rint(steps / steps[steps < 1.5 * np.median(steps)].mean())
    if counts.min() < 1 or np.mean(counts > 1) > _MOST_GAPS or counts.sum() >= 2 * len(steps):
        return None
    places = np.append(0, counts.cumsum()).astype(np.int64)
    step, first = np.polyfit(places, times - times[0], 1)
    scatter = steps / step - counts
    jitter = float(np.abs(scatter[counts == 1]).max())
    variance, covariance = np.mean(scatter**2), np.mean(scatter[1:] * scatter[:-1])
    if jitter > _MOST_JITTER or covariance > _MOST_CORRELATION * variance:
        return None
    quarter, drift = len(steps) // 4, np.append(0, scatter.cumsum())
    walk = np.sqrt(quarter * max(variance + 2 * covariance, 0))  # how far such steps stray by chance in that time
    if np.abs(drift[quarter:] - drift[:-quarter]).max() > 2 * jitter + 3 * walk + _JITTER * quarter:
        return None
    if counts.max() > 1 and (np.abs(scatter).max() > 2 * jitter + _JITTER or _resolution(times).max() > step / 2):
        return None  # a long step that is no whole number of steps, or that rounding may have made
    error = 2 * float(np.abs(times - times[0] - first - step * places).max()) / float(times[-1] - times[0])
    return Steps(float(step), error=error + 1e-12, jitter=jitter), places


def is_variable_step(times: Array) -> bool:
    """Return whether times advance as a simulator's do, and not evenly but for a pause or a rounded clock."""
    steps = np.diff(times)
    if not np.all(steps >= 0) or np.mean(steps == 0) > _MOST_REPEATED:
        return False
    ratios = steps[steps > 0] / np.median(steps)
    return bool(ratios.min() < 0.5 or np.mean(np.abs(ratios - 1) > 10 * _JITTER) > _MOST_GAPS)


def places_between_gaps(times: Array) -> NDArray[np.int64] | None:
    """Return each time's sample number, if the times are even but for gaps of whole steps, shorter than the data."""
    steps = np.diff(times)
    if steps.min() <= 0:
        return None
    usual = np.quantile(steps, 0.5, method="lower")
    step = steps[steps < 1.5 * usual].mean()
    counts = np.rint(steps / step)
    gaps = np.flatnonzero(counts > 1)
    if counts.min() < 1 or not 0 < len(gaps) <= _MOST_GAPS * len(steps) or counts.sum() >= 2 * len(steps):
        return None
    if len(gaps) >= _FEWEST_REGULAR and _resolution(times).max() > 0.75 * step:
        apart = np.diff(gaps)
        if np.mean(np.abs(apart - np.median(apart)) <= 1) > 0.75:  # as steps of 1.1 ms, written in whole ms, would be
            return None
    places = np.append(0, counts.cumsum()).astype(np.int64)
    return places if measure_steps(times, places).uneven is None else None


def simplest_rate(step: float, error: float) -> float:
    """Return the rate that, as a rate or as a step, has the fewest digits within this relative error."""
    for digits in range(15):
        for rate in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if abs(rate * step - 1) <= error:
                return float(f"{rate:.15g}")
    return 1 / step


def _resolution(times: Array) -> Array:
    """Return the worth of each time's last digit, whether written to fixed decimals, fixed digits or in binary."""
    size = np.abs(times)
    with np.errstate(over="ignore"):
        single = size.astype(np.float32)
    resolution: Array = np.spacing(single).astype(float) if np.array_equal(single, size) else 2 * np.spacing(size)
    leading = 10.0 ** np.floor(np.log10(np.where(size > 0, size, size[size > 0].min())))
    for first_digit in (leading, np.full_like(leading, leading.max())):
        for digits in range(14):
            last_digit = first_digit / 10.0**digits
            if all(_whole(size[::stride] / last_digit[::stride]) for stride in (len(size) // 100 + 1, 1)):
                resolution = np.maximum(resolution, last_digit)
                break
    if resolution.max() < 1e-6 * size.max() < 1e32:  # single precision, printed with more digits than it has
        spacing = np.spacing(single).astype(float)
        if np.all(np.abs(single - size) <= np.maximum(resolution / 2, spacing / 100)):
            resolution = resolution + spacing
    return resolution


def _whole(counts: Array) -> bool:
    return bool(np.all(np.abs(counts - np.rint(counts)) <= 1e-6 + 2e-15 * counts))
