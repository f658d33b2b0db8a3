"""One filter as free parameters."""

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtri

from pwhkit._numerics.tensors import shift_matrix
from pwhkit._schema.base import Array
from pwhkit._schema.filter import Filter, lfilter
from pwhkit._schema.integrators import integral, trends

_ONE = np.ones(1)
_RUNG_OUT, _LONGEST_RINGING = 1e-3, 20_000  # of the response that sets the basis, which need only be near orthonormal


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
        self.numerator_basis: Array | None = None
        """The taps' derivatives by the numerator's coordinates, unless they are those coordinates."""
        self.denominator_basis = np.zeros((0, 0))
        if self.poles:
            impulse = np.eye(1, min(start.memory(_RUNG_OUT) - self.delay, _LONGEST_RINGING) + len(taps))[0]
            triangle = _lagged_triangle(lfilter(_ONE, start.a, impulse), max(len(taps), self.poles))
            basis = dtrtri(triangle)[0]  # its leading blocks serve for fewer copies
            self.numerator_basis = np.ascontiguousarray(basis[: len(taps), : len(taps)])
            self.denominator_basis = np.ascontiguousarray(basis[: self.poles, : self.poles])
            self.numerator = triangle[: len(taps), : len(taps)] @ taps

    def coefficients(self, numerator: Array, denominator: Array) -> tuple[Array, Array]:
        """Return `b` and `a`."""
        a = self.start.a
        if self.numerator_basis is not None:
            numerator, a = self.numerator_basis @ numerator, a.copy()
            a[1:] += self.denominator_basis @ denominator
        return (np.concatenate((np.zeros(self.delay), numerator)) if self.delay else numerator), a

    def run(self, b: Array, a: Array, signal: Array, state: Array) -> Array:
        """Filter a signal, and add the free response from `state` if there is one."""
        from pwhkit._numerics.columns import filtered

        from_state = self.denominator_basis @ state[: self.poles] if len(state) else state
        output = filtered(b, self.delay, a, integral(signal, self.integrators), from_state, self.onset)
        if self.integrators:
            output += self.trend(state, len(signal))
        return output

    def trend(self, state: Array, length: int) -> Array | float:
        """Return the free response of the integrators."""
        return state[self.poles :] @ trends(self.integrators, 0, length) if len(state) > self.poles else 0.0

    def sensitivities(self) -> tuple[Array, Array]:
        """Return the derivatives of `b` (after the delay) by the numerator, and of `a[1:]` by the denominator."""
        if self.numerator_basis is None:
            return np.eye(len(self.numerator)), np.zeros((self.integrators, 0))
        if not self.integrators:
            return self.numerator_basis, self.denominator_basis
        padded = np.pad(self.denominator_basis, ((self.integrators,) * 2, (0, 0)))
        return self.numerator_basis, np.diff(padded, self.integrators, axis=0)

    def steady_state(self, level: float) -> Array:
        """Return the state that a constant input `level` would have left, as far as the poles hold it."""
        if self.integrators:
            return np.zeros(self.states)
        inner = self.start.steady_state(level)[self.delay :]
        return np.asarray(np.linalg.solve(self.denominator_basis, inner[: self.poles]), dtype=float)


def _lagged_triangle(response: Array, count: int) -> Array:
    """Return R of the QR factorization of `count` delayed copies of a response. R⁻¹ makes them orthonormal."""
    factors: Array = dgeqrf(shift_matrix(response, count, len(response) + count))[0]
    return np.triu(factors[:count])
