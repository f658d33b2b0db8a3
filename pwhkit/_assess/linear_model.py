"""The linear model that stands beside a fit: FIR taps, or a rational filter if that does better for its size."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import toeplitz

from pwhkit._assess.noise import Noise
from pwhkit._numerics.signals import lagged_products
from pwhkit._pwh.model.system import System
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter, lfilter
from pwhkit._schema.record import Record

_MOST_TAPS, _HIGHEST_ORDER, _RATIONAL_SAMPLES, _PASSES = 512, 8, 20_000, 8
_ONE: Array = np.ones(1)


def fit_linear(records: Sequence[Record], beside: System) -> System:
    """Fit a linear model with an offset. Rational filters are tried only beside a model that has them."""
    delay = min((branch.front.delay + branch.back.delay for branch in beside.branches), default=0)
    delay = max(delay - 64, 0)  # only a long delay is taken on trust
    most = max(min(_MOST_TAPS, min(map(len, records)) // 4 - delay), 1)
    taps = min(max(2 * (beside.memory(1e-2) - delay), 32), most)
    block = _fir(records, delay, taps)
    while len(block.b) - delay > 0.8 * taps and taps < most:
        block = _fir(records, delay, taps := min(2 * taps, most))
    if not beside.is_fir:
        part = _liveliest(max(records, key=len))
        block = _most_economical([block, *_rational(part, block)], part)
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


def _liveliest(record: Record) -> Record:
    starts = range(0, max(len(record) - _RATIONAL_SAMPLES, 0) + 1, _RATIONAL_SAMPLES // 2)
    first = max(starts, key=lambda start: record.u[start : start + _RATIONAL_SAMPLES].var())
    return record[first : first + _RATIONAL_SAMPLES]


def _rational(record: Record, fir: Filter) -> Iterator[Filter]:
    """Yield stable filters of rising order, by the iteration of Steiglitz and McBride."""
    delay = max(int(np.argmax(np.abs(fir.b) >= 0.05 * np.abs(fir.b).max())) - 2, fir.delay)
    u, y = record.u[: len(record) - delay] - record.u.mean(), record.y[delay:] - record.y.mean()
    for order in range(1, min(_HIGHEST_ORDER, len(u) // 30) + 1):
        a, taps = _ONE, order + 3
        for _ in range(_PASSES):
            outputs, inputs = (_copies(lfilter(_ONE, a, signal), taps) for signal in (y, u))
            rows = np.vstack([-outputs[1 : order + 1], inputs, _transients(a, taps, len(u))])
            solution = _regress(rows, outputs[0])
            poles = np.roots(np.append(1.0, solution[:order]))
            a = np.poly(poles / np.maximum(np.abs(poles) ** 2 / 0.9999, 1.0)).real.astype(float)
        rows = np.vstack([_copies(lfilter(_ONE, a, u), taps), _transients(a, taps, len(u))])
        block = Filter(b=np.append(np.zeros(delay), _regress(rows, y)[:taps]), a=a)
        if block.memory(0.05) < len(record) / 3:  # slower poles would fit drift
            yield block


def _most_economical(blocks: Sequence[Filter], record: Record) -> Filter:
    """Choose by the Bayesian information criterion, in which samples with correlated errors count as one."""
    errors = [_error(block, record) for block in blocks]
    samples = max(len(record) / Noise([min(errors, key=np.var)]).duration, 8.0)
    sizes = np.array([len(block.b) - block.delay + len(block.a) for block in blocks])
    return blocks[int(np.argmin(samples * np.log([e.var() + 1e-300 for e in errors]) + sizes * np.log(samples)))]


def _error(block: Filter, record: Record) -> Array:
    """Return a filter's error with the best offset and initial state."""
    error = (record.y - block.apply(record.u - record.u.mean()))[min(len(block.b), len(record) // 2) :]
    rows = _transients(block.a, len(block.a) - 1, len(error))
    return np.asarray(error - _regress(rows, error) @ rows)


def _copies(signal: Array, count: int) -> Array:
    return sliding_window_view(np.append(np.zeros(count), signal), len(signal))[:0:-1]


def _transients(a: Array, count: int, samples: int) -> Array:
    """Return rows that span a constant, and the free responses of a filter with these poles."""
    return np.vstack([np.ones(samples), _copies(lfilter(_ONE, a, np.eye(1, samples)[0]), count)])


def _regress(rows: Array, target: Array) -> Array:
    sizes = np.linalg.norm(rows, axis=1).clip(1e-300)
    return np.asarray(np.linalg.lstsq(rows.T / sizes, target, rcond=1e-12)[0] / sizes)
