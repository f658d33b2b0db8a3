"""One filter as free parameters, and the signals that its derivatives are made of."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pwhkit._numerics.tensors import shift_matrix
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter, lfilter
from pwhkit._schema.integrators import integral, trends

_ONE = np.ones(1)
_DECAY = 60.0  # nepers, after which a free response counts as over


class FilterCoordinates:
    """The numerator and denominator of a filter, as vectors that an optimiser can move.

    FIR taps are their own coordinates. At a high sample rate the delayed copies of 1 / A(z) are almost
    parallel, so an IIR filter's coefficients move in a basis that makes those copies orthonormal.

    Integrators are held. They act on the input first, A is the rest of the denominator, and their states come last.
    """

    def __init__(self, start: Filter, after: int = 0) -> None:
        self.integrators, start = start.integrators, start.without_integrators()
        self.start, self.delay = start, start.delay
        self.onset = after + self.delay
        """When the record's first sample, delayed by `after` on its way here, arrives: the time of the state."""
        self.poles = len(start.a) - 1
        self.states = self.poles + self.integrators
        taps = start.taps
        self.numerator, self.denominator = taps, np.zeros(self.poles)
        if self.poles:
            ringing = Filter(b=_ONE, a=start.a).impulse_response(
                min(start.memory(1e-3) - self.delay, 20_000) + len(taps)
            )
            self._numerator_basis = _orthonormalizer(ringing, len(taps))
            self._denominator_basis = _orthonormalizer(ringing, self.poles)
            self.numerator = np.asarray(np.linalg.solve(self._numerator_basis, taps), dtype=float)

    def coefficients(self, numerator: Array, denominator: Array) -> tuple[Array, Array]:
        """Return `b` and `a`."""
        a = self.start.a
        if self.poles:
            numerator = self._numerator_basis @ numerator
            a = a + np.append(0.0, self._denominator_basis @ denominator)
        return (np.append(np.zeros(self.delay), numerator) if self.delay else numerator), a

    def numerator_rows(self, source: Array, first: int, stop: int) -> Array:
        """Return the output's derivatives by the numerator, from the input passed through 1 / A."""
        rows = _delayed(source, self.delay, len(self.numerator), first, stop)
        return self._numerator_basis.T @ np.ascontiguousarray(rows) if self.poles else rows

    def denominator_rows(self, source: Array, first: int, stop: int) -> Array:
        """Return the output's derivatives by the denominator, from the output passed through 1 / A."""
        return -self._denominator_basis.T @ np.ascontiguousarray(_delayed(source, 1, self.poles, first, stop))

    def state_rows(self, ringing: Array, first: int, stop: int) -> Array:
        """Return the free responses that span the initial state, from the impulse response of 1 / A."""
        if not self.poles:
            return trends(self.integrators, first, stop)
        rows = self._denominator_basis.T @ np.ascontiguousarray(_delayed(ringing, self.onset, self.poles, first, stop))
        return np.vstack([rows, trends(self.integrators, first, stop)]) if self.integrators else rows

    def run(self, b: Array, a: Array, radius: float, signal: Array, state: Array) -> Array:
        """Filter a signal, and add the free response from `state` if there is one. `radius` is the slowest pole's."""
        output = lfilter(b, a, integral(signal, self.integrators))
        if len(state) and self.poles:
            kick = self._denominator_basis @ state[: self.poles]
            output[self.onset :] += free_response(a, radius, kick, len(signal) - self.onset)
        if self.integrators:
            output += self.trend(state, len(signal))
        return output

    def trend(self, state: Array, length: int) -> Array | float:
        """Return the free response of the integrators."""
        return state[self.poles :] @ trends(self.integrators, 0, length) if len(state) > self.poles else 0.0

    def sensitivities(self) -> tuple[Array, Array]:
        """Return the derivatives of `b` (after the delay) by the numerator, and of `a[1:]` by the denominator."""
        if not self.poles:
            return np.eye(len(self.numerator)), np.zeros((self.integrators, 0))
        padded = np.pad(self._denominator_basis, ((self.integrators,) * 2, (0, 0)))
        return self._numerator_basis, np.diff(padded, self.integrators, axis=0)

    def steady_state(self, level: float) -> Array:
        """Return the state that a constant input `level` would have left, as far as the poles hold it."""
        if self.integrators:
            return np.zeros(self.states)
        inner = self.start.steady_state(level)[self.delay :]
        return np.asarray(np.linalg.solve(self._denominator_basis, inner[: self.poles]), dtype=float)


def free_response(a: Array, radius: float, kick: Array, length: int) -> Array:
    """Return the response of 1 / A to a few samples, cut off before it decays into slow subnormal numbers."""
    alive = min(length, len(a) + int(_DECAY / -np.log(radius))) if 0 < radius < 1 else length
    response = np.zeros(length)
    response[: len(kick)] = kick[:length]
    response[:alive] = lfilter(_ONE, a, response[:alive])
    return response


def _orthonormalizer(response: Array, count: int) -> Array:
    """Return the combinations of `count` delayed copies of a response that are orthonormal."""
    return np.asarray(np.linalg.inv(np.linalg.qr(shift_matrix(response, count, len(response) + count), "r")))


def _delayed(signal: Array, delay: int, count: int, first: int, stop: int) -> Array:
    """Return rows signal[t − delay − k] for k < count and first ≤ t < stop, with zeros before the start."""
    low, high = first - delay - count + 1, stop - delay
    piece = signal[max(low, 0) : max(high, 0)]
    if low < 0:
        piece = np.concatenate([np.zeros(high - low - len(piece)), piece])
    return sliding_window_view(piece, stop - first)[::-1]


def filter_rows(b: Array, a: Array, rows: Array, state: Array | None) -> tuple[Array, Array | None]:
    """Filter each row, from the `state` that an earlier call returned. An empty state is rest; None keeps no state.

    Without a state, an FIR filter's rows are filtered end to end as one signal, cut into blocks, so that the work is
    two matrix products.
    """
    if len(a) > 1 or state is not None:
        from scipy.signal import lfilter as filter_last_axis

        rest = np.zeros((len(rows), max(len(a), len(b)) - 1))
        filtered, after = filter_last_axis(b, a, rows, zi=state if state is not None and state.size else rest)
        return filtered, None if state is None else after
    if delay := int(np.argmax(b != 0)):
        return np.pad(filter_rows(b[delay:], a, rows, None)[0], ((0, 0), (delay, 0)))[:, :-delay], None
    width = max(len(b) - 1, 16)
    flat = rows.reshape(-1)
    whole = len(flat) // width * width
    blocks, band = flat[:whole].reshape(-1, width), shift_matrix(b, width, 2 * width).T
    output = np.empty(len(flat))
    head = np.matmul(blocks, band[:, :width], out=output[:whole].reshape(-1, width))
    head[1:] += blocks[:-1] @ band[:, width:]
    tail = max(whole - width, 0)
    output[whole:] = np.convolve(flat[tail:], b)[whole - tail : len(flat) - tail]
    filtered, first = output.reshape(rows.shape), min(width, rows.shape[1])
    filtered[:, :first] = rows[:, :first] @ band[:first, :first]  # these had run on from the row before
    return filtered, None
