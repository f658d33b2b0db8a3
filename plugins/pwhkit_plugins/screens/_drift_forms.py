"""Tests of one record's residual for drift."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pwhkit import Array
from pwhkit.numerics import EXACT, robust_scale
from pwhkit_plugins.noise_models import Autoregressive
from pwhkit_plugins.nuisances import Drift

_BLOCKS = 256  # means that stand for a record
_FEWEST_BLOCKS = 64  # twice the richest form and the band beyond it
_HIGHEST_DEGREE = 12  # up to six swings in a record; anything faster is left to the noise model
_LOW_DEGREES = (0, 1, 3)  # of the polynomial beside a warm-up or jumps
_BAND = 16  # cosines, just faster than the drift, that give the level of the noise at low frequencies
_EVIDENCE = 40  # times that level, for the drift as a whole: under 1e-4 by chance in white noise, given its error
_PER_TERM = 8  # BIC's penalty for a term, at some thousands of samples
_WARM_UPS = 0.5 ** np.arange(1, 6.1, 0.5)  # time constants, in records
_LAGS = (4, 16, 64, np.inf)  # time constants, in blocks, of the slow responses that compete with a drift
_CONFOUNDED = 0.5  # of the input's variance; a form that follows more of it would take over the response
_MOST_JUMPS = 4  # more of them are a wandering level, which a polynomial follows as well
_DEPENDENT = 1e-10  # of the largest singular value: regressors that are this alike count as one
_JUMP_WINDOW = 64  # a jump is the difference between the means of this part of a record before it and after it
_TREND_SHARE = 0.1  # of the residual's variance; with less, the last level is hardly a better guess than the mean
_TREND_LEVEL = 0.02  # of the test. Only slow noise reaches that share by chance, so other noise gives no false alarm.
_SAMPLES_PER_FREEDOM = 3  # independent ones, for each degree of freedom of an autoregression's level at frequency 0
_NOISE_ORDER = 8  # of that autoregression

SUDDEN = 6
"""Deviations, which chance does not reach among the changes of a residual's level."""


class BlockMeans:
    """A residual and what may drive it, as means of blocks, each weighted by the root of its scored samples."""

    def __init__(self, residual: Array, scored: Any, drives: Sequence[Array]) -> None:
        self._residual, self._scored, self.length = residual, scored, len(residual)
        self._edges = np.linspace(0, self.length, min(_BLOCKS, self.length), endpoint=False).astype(int)
        self.weights = np.sqrt(np.add.reduceat(scored.astype(float), self._edges))
        self.target = self._of(residual)
        self.energy = float(np.square(residual[scored]).sum())
        self._times = self._of(np.arange(self.length, dtype=float)) / self.weights.clip(1)
        centred = [drive - drive.mean() for drive in drives]
        blocks = [self._of(drive) for drive in centred]
        self._input, self._drive = blocks[0], centred[0]
        self._window = max(int(scored.sum()) // _JUMP_WINDOW, 1)
        self._input_energy = float(np.square(centred[0][scored]).sum())
        self._base = np.vstack([self.weights, *blocks, *(np.append(0.0, drive[:-1]) for drive in blocks)])
        self.slow = np.array([_low_passed(drive, time_constant) for drive in blocks for time_constant in _LAGS])
        """Slow responses to the drives."""
        self.flat = self.left_by(self.slow[:0])
        """What is left without any drift."""

    def _of(self, signal: Array) -> Array:
        return np.asarray(np.add.reduceat(signal * self._scored, self._edges) / self.weights.clip(1))

    def left_by(self, rows: Array) -> Array:
        """Return what an offset, a quick response to the drives and some weighted rows leave of the residual."""
        columns = np.vstack([self._base, rows]).T
        return np.asarray(self.target - columns @ np.linalg.lstsq(columns, self.target, rcond=_DEPENDENT)[0])

    def without(self, form: Drift) -> Array:
        """Return what a drift leaves of the residual."""
        smooth = form.replace(jumps=()).signals(self._times, self.length) * self.weights
        jumps = (self._of((np.arange(self.length) < jump).astype(float)) for jump in form.jumps)
        return self.left_by(np.vstack([smooth, *jumps]))

    def jumps(self, deviations: float = 0.0) -> list[int]:
        """Return the samples at which the residual's level changes most suddenly, the largest change first.

        A jump leaves a triangle in the difference between two moving means. Each one found is taken out before the
        next is sought, so that two close together are told apart. Only those count that exceed what is left by so many
        `deviations`.
        """
        known, window = np.flatnonzero(self._scored), self._window
        changes = _changes(self._residual[known], window)
        left = changes = changes - np.median(changes)  # a steady drift shifts them all alike
        # Most records have no jump, and end here.
        if np.abs(changes).max() < deviations * np.median(np.abs(changes)):
            return []
        peaks: list[int] = []
        sizes = np.zeros(0)
        while len(peaks) < _MOST_JUMPS and (peak := int(np.argmax(np.abs(left)))) not in peaks:
            peaks.append(peak)
            triangles = (window - np.abs(np.arange(len(changes)) - np.array(peaks)[:, None])).clip(0).astype(float)
            sizes = np.linalg.solve(triangles @ triangles.T, triangles @ changes)
            left = changes - sizes @ triangles
        least = deviations * robust_scale(left) / window
        found = []
        for peak, size in zip(peaks, sizes, strict=True):
            before, after = known[peak : peak + window], known[peak + window : peak + 2 * window]
            # A spike moves a mean as a jump does, but not a median.
            rise = np.median(self._residual[after]) - np.median(self._residual[before])
            if not deviations or (abs(size) >= least and rise * size > size**2 / 2):
                found.append(self._between(before, after))
        return found

    def _between(self, before: Any, after: Any) -> int:
        """Return where a jump lies between two sets of samples. Any in the gap belong to the level they are nearer."""
        gap = self._residual[before[-1] + 1 : after[0]]
        early, late = (np.abs(gap - self._residual[side].mean()) for side in (before, after))
        return int(after[0] - np.count_nonzero(late < early))

    def input_steps_at(self, sample: int) -> bool:
        """Whether the level of the first drive changes suddenly near a sample."""
        changes = _changes(self._drive, self._window)
        near = changes[max(sample - 2 * self._window, 0) : sample + 1]
        return bool(np.abs(near).max(initial=0) > SUDDEN * robust_scale(changes))

    def gain(self, left: Array) -> float:
        """Return by how much the sum of squares is below that which is left without any drift."""
        return float(self.flat @ self.flat - left @ left)

    def imitates_input(self, form: Drift) -> bool:
        """Whether a drift of this form can follow the first drive, as a polynomial can a few steps."""
        columns = np.vstack([self.weights, form.signals(self._times, self.length) * self.weights]).T
        followed = columns @ np.linalg.lstsq(columns, self._input, rcond=_DEPENDENT)[0]
        return float(followed @ followed) > _CONFOUNDED * self._input_energy

    def extent(self, form: Drift) -> float:
        """Return the range of the drift of this form."""
        return float(np.ptp(((self.flat - self.without(form)) / self.weights.clip(1))[self.weights > 0]))

    @property
    def is_testable(self) -> bool:
        """Whether enough blocks hold scored samples."""
        return int(np.count_nonzero(self.weights)) >= _FEWEST_BLOCKS


def distinct_drift(means: BlockMeans) -> Drift | None:
    """Return the best form, if it stands far above the noise at the frequencies just beyond its own."""
    # Jumps at the input's own steps would fit the errors of a crude model.
    sudden = [jump for jump in means.jumps(SUDDEN) if not means.input_steps_at(jump)]
    richest = means.without(Drift(degree=_HIGHEST_DEGREE, jumps=sudden))
    noise = _level(means, richest, _HIGHEST_DEGREE)
    if means.gain(richest) <= _EVIDENCE * noise:
        return None
    smooth = [Drift(degree=degree) for degree in range(_HIGHEST_DEGREE + 1)]
    # Two exponentials close together also cover the time constants between them.
    for slow, fast in pairwise((_WARM_UPS * means.length).round(1).tolist()):
        smooth += [Drift(degree=degree, time_constants=(fast, slow)) for degree in _LOW_DEGREES]
    form = _best(means, [*smooth[1:], *_with_jumps(smooth, sudden)], noise)
    left, size = means.without(form), _size(form)
    gain = means.gain(left)
    if gain < (_EVIDENCE + _PER_TERM * size) * _level(means, left, size):
        return None
    if means.gain(means.left_by(means.slow)) - 2 * (len(means.slow) - size) * noise > gain:  # Akaike's criterion
        return None
    # Fainter jumps only improve a drift that is there.
    return _best(means, [form, *_with_jumps([Drift(degree=d) for d in _LOW_DEGREES], means.jumps())], noise)


def _with_jumps(forms: Sequence[Drift], jumps: Sequence[int]) -> list[Drift]:
    return [form.replace(jumps=jumps[: last + 1]) for last in range(len(jumps)) for form in forms]


def _size(form: Drift) -> int:
    """Return the terms of a drift. A jump has a size and a place."""
    return form.degree + len(form.time_constants) + 2 * len(form.jumps)


def _best(means: BlockMeans, forms: Sequence[Drift], noise: float) -> Drift:
    """Return the best form by BIC."""
    return min(forms, key=lambda form: np.square(means.without(form)).sum() / noise + _PER_TERM * _size(form))


def _level(means: BlockMeans, left: Array, terms: int) -> float:
    """Return the power of what a drift leaves, in the band just beyond its terms."""
    from scipy.fft import dct

    band = dct(left, norm="ortho")[terms + 2 :][:_BAND]
    return float(np.mean(np.square(band)) + EXACT * means.target @ means.target)


def trend_in_slow_noise(means: BlockMeans, records: int) -> Drift | None:
    """Return a line, if it explains much of the residual, and more than the noise about it would: an F test.

    The noise A(q) v = e has the level var(e) / A(1)² at frequency 0, which is what a line gains by chance. The test's
    level is shared among the `records`.
    """
    from scipy.special import fdtri

    line = Drift(degree=1)
    left = means.without(line)[means.weights > 0]
    gain = means.gain(left)
    if gain <= _TREND_SHARE * means.energy or any(means.gain(means.left_by(row)) > gain for row in means.slow):
        return None
    whitener = Autoregressive(max_order=_NOISE_ORDER).whitener([left])
    level = np.mean(np.square(np.convolve(left, whitener, "valid"))) / whitener.sum() ** 2
    freedom = left @ left / level / _SAMPLES_PER_FREEDOM
    return line if gain > level * fdtri(1, freedom, 1 - _TREND_LEVEL / records) else None


def _changes(signal: Array, window: int) -> Array:
    """Return the sum over each window less that over the window before it."""
    sums = np.append(0.0, np.cumsum(signal))
    return np.asarray(sums[2 * window :] - 2 * sums[window:-window] + sums[: -2 * window])


def _low_passed(signal: Array, time_constant: float) -> Array:
    return np.convolve(signal, np.exp(-np.arange(len(signal)) / time_constant))[: len(signal)]
