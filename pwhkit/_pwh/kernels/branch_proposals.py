"""The moves of a search: new branches, and shifts of a front filter against its back filter."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pwhkit._numerics.precision import TINY
from pwhkit._pwh.kernels.kernel_problem import Problem
from pwhkit._pwh.model.structure import Blocks
from pwhkit._schema.base import Array

_SWEEPS = 6  # of the power iteration: enough to rank the candidates, which a descent then finishes
_SPECTRAL_FLOOR = 1e-2  # of the input's variance, so that whitening does not amplify the noise in empty bands
_RIDGE = 1e-3  # on the back filter's equations, in which the delayed copies of a smooth front are nearly parallel
_FEWEST_RANDOM = 16  # candidates drawn, however short the back filter
_FEWEST_KEPT = 8  # candidates that survive a sweep, so that distinct ones remain
_ALIKE = 0.9  # the correlation of two fronts' outputs from which they would descend to one minimum
_INERTIA = 1e-100  # of a candidate, which remains if it explains nothing
_SHIFT_LOSSES = (0.03, 0.15)  # shares of the energy: the longest nearly free shift is tried, and a bolder one


def propose_branches(problem: Problem, count: int, rng: np.random.Generator | None = None) -> list[Blocks]:
    """Return up to `count` distinct branches, the most explanatory first.

    Every diagonal window of a kernel is nearly a power of one front filter, so its leading eigenvector is a
    candidate. All candidates are improved together by a few power iterations, and ranked by the energy that
    they explain with the best back filter. In the notation of `gram`, a sweep sets

        z_d = (rho^d)⁻¹ projection_d,    energy = Σ_d z_d · projection_d,    p ← C⁻¹ Σ_dj d z_dj partial[d, j],

    and drops the weakest third. With an `rng`, the candidates are random.
    """
    taps, lags = problem.shape.front_taps, problem.shape.back_taps
    windows = {d: w for d, w in problem.windows.items() if d > 1} or problem.windows
    values, vectors = np.linalg.eigh(problem.metric[:taps, :taps])
    whiten = vectors / np.sqrt(np.maximum(values, 0) + _SPECTRAL_FLOOR)
    inverse = whiten @ whiten.T
    if rng is None:
        front = np.concatenate([_leading_vectors(w, whiten) for w in windows.values()])
    else:
        front = rng.standard_normal((max(2 * lags, _FEWEST_RANDOM), taps)) @ whiten.T
    shift = np.arange(lags)[:, None, None] + np.arange(taps)[:, None]
    overlaps = problem.metric[shift, np.arange(taps)].reshape(-1, taps)
    difference = np.abs(np.arange(lags)[:, None] - np.arange(lags))
    for sweep in range(_SWEEPS + 1):
        rho = ((front @ overlaps.T).reshape(-1, lags, taps) @ front[:, :, None])[..., 0]
        size = np.sqrt(np.maximum(rho[:, :1], TINY))
        front = front / size
        partial = np.array([problem._gram.contracted(degree, front) for degree in windows])
        projection = partial @ front[:, :, None]
        powers = np.array([np.prod([rho / size**2] * d, axis=0) for d in windows])
        grams = powers[..., difference] + _RIDGE * np.eye(lags)
        products = np.linalg.solve(grams, projection)
        gain = (products * projection).sum(axis=(0, 2, 3))
        if sweep == _SWEEPS:
            break
        ascent = np.array(list(windows))[:, None, None] * (products.transpose(0, 1, 3, 2) @ partial)[:, :, 0]
        keep = np.argsort(-gain, kind="stable")[: max(len(front) * 2 // 3, _FEWEST_KEPT)]
        front = (ascent.sum(axis=0) @ inverse + _INERTIA * front)[keep]
    single = problem.with_branches(1)
    return [single.blocks(single.from_fronts(p[None])) for p in _distinct(front[np.argsort(-gain)], problem, count)]


def _leading_vectors(windows: Array, whiten: Array) -> Array:
    """Return for each window the front filter that is its leading singular vector, where the input is white."""
    lags, taps = windows.shape[:2]
    for _ in range(windows.ndim - 1):
        windows = windows.reshape(lags, taps, -1).transpose(0, 2, 1) @ whiten
    unfolded = windows.reshape(lags, taps, -1)
    return np.asarray(np.linalg.eigh(unfolded @ unfolded.transpose(0, 2, 1))[1][:, :, -1] @ whiten.T)


def _distinct(front: Array, problem: Problem, count: int) -> list[Array]:
    weighted = front @ problem.metric[: front.shape[1], : front.shape[1]]
    chosen = [0]
    for index in range(1, len(front)):
        if len(chosen) < count and np.abs(weighted[chosen] @ front[index]).max() < _ALIKE:
            chosen.append(index)
    return list(front[chosen])


def propose_shifts(problem: Problem, x: Array, most_lost: float = 0.3) -> Iterator[Array]:
    """Yield x with one front filter delayed and its back filter advanced, or the reverse, likeliest first.

    Taps pushed off the ends are lost, so shifts that lose more than `most_lost` of the energy are left out.
    The front filter becomes the one nearest to its shifted self on the input, which for a band-limited input
    is not the truncated one.
    """
    blocks, taps = problem.blocks(x), problem.shape.front_taps
    reach = min(taps, problem.shape.back_taps) - 1
    correlation = problem.metric[0, np.abs(np.arange(1 - taps - reach, taps + reach))]
    inverse = np.linalg.inv(problem.metric[:taps, :taps] + 1e-12 * np.eye(taps))
    moves = []
    for branch, (front, back) in enumerate(zip(blocks.front, blocks.back, strict=True)):
        overlaps = sliding_window_view(np.convolve(correlation, front, "valid"), taps)[::-1]
        shifted = overlaps @ inverse
        kept = (shifted * overlaps).sum(axis=1)
        for sign in (1, -1):
            dropped = np.cumsum(np.square(back[::sign]))
            lost = 1 - kept[reach::sign][1:] / (kept[reach] + TINY) + dropped[:reach] / (dropped[-1] + TINY)
            for step in {1, 2, *(int(np.sum(lost <= share)) for share in _SHIFT_LOSSES)}:
                if 1 <= step <= reach and lost[step - 1] <= most_lost:
                    moves.append((lost[step - 1] / step, branch, sign * step, shifted[reach + sign * step]))
    for _, branch, step, moved in sorted(moves, key=lambda move: move[:3]):
        front, back = blocks.front.copy(), blocks.back.copy()
        front[branch], back[branch] = moved, np.roll(back[branch], -step)
        back[branch, slice(-step, None) if step > 0 else slice(-step)] = 0.0
        yield problem.pack(Blocks(front, back, blocks.coefficients))
