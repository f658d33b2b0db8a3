"""The linear model that stands beside a fit: FIR taps, or a rational filter if that does better for its size."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import toeplitz

from pwhkit import Array, Baseline, Filter, Model, Record, System
from pwhkit.numerics import effective_samples, excited_stretch, lagged_products, rational_fit

_MOST_TAPS, _HIGHEST_ORDER, _RATIONAL_SAMPLES = 512, 8, 20_000
_ONE: Array = np.ones(1)


class BestLinear(Baseline):
    """The linear model that fits best for its size."""

    name = "linear"

    def fit(self, records: Sequence[Record], beside: Model) -> System:
        return fit_linear(records, beside)


def fit_linear(records: Sequence[Record], beside: Model) -> System:
    """Fit a linear model with an offset. Rational filters are tried only beside a model that has them."""
    delay = max(beside.delay - 64, 0)  # only a long delay is taken on trust
    most = max(min(_MOST_TAPS, min(map(len, records)) // 4 - delay), 1)
    taps = min(max(2 * (beside.memory(1e-2) - delay), 32), most)
    block = _fir(records, delay, taps)
    while len(block.b) - delay > 0.8 * taps and taps < most:
        block = _fir(records, delay, taps := min(2 * taps, most))
    if beside.memory() > beside.span:
        block = _most_economical(max(excited_stretch(records, _RATIONAL_SAMPLES), key=len), block)
    level = float(np.mean([record.u.mean() for record in records]))
    gain, skip = float(block.b.sum() / block.a.sum()), min(block.memory(1e-12), min(map(len, records)) // 4)
    errors = np.concatenate([(record.y - block.apply(record.u - level))[skip:] for record in records])
    system = System.from_taps([_ONE], [_ONE], [_ONE], (1,), float(errors.mean()) - gain * level)
    return system.replace(branches=(system.branches[0].replace(front=block),))


def _fir(records: Sequence[Record], delay: int, taps: int) -> Filter:
    """Return the least-squares taps, as many of the first `taps` as Akaike's criterion keeps."""
    levels = np.mean([(record.u.mean(), record.y.mean()) for record in records], axis=0)
    gram, right, energy = np.zeros((taps + 1, taps + 1)), np.zeros(taps + 1), 0.0
    for record in records:
        u, y = record.u[: len(record) - delay] - levels[0], record.y[delay:] - levels[1]
        y[: taps - 1] = 0.0
        # The Toeplitz matrix also holds the rows that hang over either end of the record.
        rows = sliding_window_view(np.pad(u, taps - 1), taps)[:, ::-1]
        edges = np.vstack([rows[: taps - 1], rows[len(u) :]])
        gram[1:, 1:] += toeplitz(lagged_products(u, u, taps)) - edges.T @ edges
        gram[1:, 0] += u.sum() - edges.sum(axis=0)
        gram[0, 0] += len(u) - taps + 1
        right += np.append(y.sum(), lagged_products(y, u, taps))
        energy += float(y @ y)
    gram[1:, 1:] += (1e-11 * gram[1, 1] + 1e-300) * np.eye(taps)  # for inputs with empty bands
    lower = np.linalg.cholesky(gram)
    parts = np.linalg.solve(lower, right)
    errors = np.maximum(energy - np.cumsum(parts**2), 1e-14 * energy + 1e-300)[1:]
    sizes = np.arange(2, taps + 2)
    kept = int(sizes[np.argmin(errors * (gram[0, 0] + sizes) / np.maximum(gram[0, 0] - sizes, 1e-9))])
    return Filter(b=np.append(np.zeros(delay), np.linalg.solve(lower[:kept, :kept].T, parts[:kept])[1:]))


def _most_economical(record: Record, fir: Filter) -> Filter:
    """Choose among the FIR filter and rational ones of rising order, by the Bayesian information criterion."""
    delay = max(int(np.argmax(np.abs(fir.b) >= 0.05 * np.abs(fir.b).max())) - 2, fir.delay)
    aligned, error = record.aligned(delay), (record.y - fir.apply(record.u))[min(len(fir.b), len(record) // 2) :]
    options = [(fir, float(error.var() / (record.y.var() or 1.0)))]
    for order in range(1, min(_HIGHEST_ORDER, len(aligned) // 30) + 1):
        block, missed = rational_fit(aligned.u, aligned.y, order + 2, order)
        if block.memory(0.05) < len(record) / 3:  # slower poles would fit drift
            options.append((block.delayed(delay), missed))
    samples = max(effective_samples([error - error.mean()]), 8.0)
    return min(
        options, key=lambda o: samples * np.log(o[1] + 1e-300) + (len(o[0].taps) + len(o[0].a)) * np.log(samples)
    )[0]
