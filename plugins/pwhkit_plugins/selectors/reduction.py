"""Rational filters from signals, and FIR branches reduced to them."""

from itertools import product
from typing import NamedTuple

import numpy as np

from pwhkit import Array, Branch, Filter
from pwhkit.numerics import rational_fit
from pwhkit_plugins.selectors.edits import assemble, filters

_EARLIEST = -2  # the first shift tried: an IIR filter may rise from taps that were pruned as too small
_SHIFTS = 14  # tried between that and the response's peak
_SINC = 10  # samples on each side of an interpolated one
_ITERATIONS = 4  # of an imitation, which has no noise to converge through
_FIR_DECAY = 0.5  # of the poles with which it begins, where the filter has none to go by
_FEWEST_SAMPLES, _RESPONSES = 1_000, 3  # of the signal on which it is fitted, and times the branch's memory
_DIED_AWAY = 1e-2  # of a response, where that memory ends


class _Imitation(NamedTuple):
    shift: int
    block: Filter
    missed: float


def shifted_fit(block: Filter, drive: Array, zeros: int, poles: int, shift: float) -> tuple[Filter, float]:
    """Imitate a filter, on the signal that drives it, by another one delayed by `shift` samples."""
    drive = drive - drive.mean()
    output, whole = block.apply(drive), int(np.floor(shift))
    if shift != whole:  # a windowed sinc interpolates between the samples
        lags = np.arange(-_SINC, _SINC + 1) + (shift - whole)
        window = np.cos(np.pi * lags / (2 * _SINC + 2)) ** 4
        output, drive = np.convolve(output, np.sinc(lags) * window, "valid"), drive[_SINC:-_SINC]
    count = len(drive) - abs(whole)
    decay = float(np.abs(block.poles).max()) if len(block.a) > 1 else _FIR_DECAY
    x, y = drive[max(-whole, 0) :][:count], output[max(whole, 0) :][:count]
    return rational_fit(x, y, zeros, poles, decay=decay, iterations=_ITERATIONS)


def drives(branch: Branch, u: Array) -> tuple[Array, Array]:
    """Return a stretch of the signals that drive the front and the back filter."""
    memory = branch.front.memory(_DIED_AWAY) + branch.back.memory(_DIED_AWAY)
    u = u[: max(_FEWEST_SAMPLES, _RESPONSES * memory)]
    return u, branch.nonlinearity(branch.front.apply(u))


def reduced(branch: Branch, u: Array, order: tuple[int, int], free_delay: bool) -> tuple[Branch, float]:
    """Return an FIR branch with filters of the given orders, and the shares of their outputs that those miss.

    A fit can put any part of the delay in either filter, so each filter is imitated at several delays.
    """
    if not (branch.front.is_fir and branch.back.is_fir):
        return branch, 0.0
    options = []
    for block, drive, poles in zip(filters(branch), drives(branch, u), order, strict=True):
        response = np.abs(block.impulse_response())
        peak = min(int(np.argmax(response >= 0.5 * response.max())) + 1, len(drive) // 4)
        shifts = sorted({0, *np.linspace(_EARLIEST, peak, _SHIFTS).round().astype(int).tolist()})
        options.append([_Imitation(shift, *shifted_fit(block, drive, poles, poles, shift)) for shift in shifts])
    delay = branch.front.delay

    def is_allowed(front: _Imitation, back: _Imitation) -> bool:
        total = delay + front.shift + back.shift
        return total == 0 or (free_delay and total > 0) or front.shift == back.shift == 0

    allowed = (pair for pair in product(*options) if is_allowed(*pair))
    front, back = min(allowed, key=lambda pair: pair[0].missed + pair[1].missed)
    joined = assemble(delay + front.shift + back.shift, [front.block, back.block], branch.nonlinearity)
    return joined, front.missed + back.missed


def polyphase_split(branch: Branch, u: Array, extra_zeros: int) -> tuple[Branch, Branch]:
    """Return two halves of a branch, whose nonlinearities act half a sample apart.

    A device distorts in continuous time. A model that distorts only at the sampling instants folds high harmonics
    back into the band, and the two halves, like sampling twice as fast, cancel the strongest of these aliases.
    """
    half, options = branch.rescaled(1.0, 0.5), []
    for shifts in ((0.5, -0.5), (-0.5, 0.5), (-0.5, -0.5))[: 3 if branch.front.delay else 2]:
        fits = [
            shifted_fit(block, drive, len(block.b) - 1 + extra_zeros, len(block.a) - 1, shift)
            for block, drive, shift in zip(filters(half), drives(half, u), shifts, strict=True)
        ]
        other = assemble(branch.front.delay + round(sum(shifts)), [block for block, _ in fits], half.nonlinearity)
        options.append((sum(missed for _, missed in fits), other))
    return half, min(options, key=lambda option: option[0])[1]
