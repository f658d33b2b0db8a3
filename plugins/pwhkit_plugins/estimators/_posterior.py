"""The marginal likelihood and the posterior mean of Volterra kernels under a `Prior`, in two forms.

The primal form solves for the kernels' unique entries, and the dual form for one weight a sample. They give
the same answer, so the smaller is used. In both, the offset has a flat prior and the noise variance is at its
most likely value. With the centred output y of n samples and its prior covariance σ² (Q + I), the score is

    ½ ((n − 1) log σ² + log det(Q + I)),    σ² = yᵀ (Q + I)⁻¹ y / (n − 1).
"""

from collections.abc import Sequence
from math import factorial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import lapack

from pwhkit import Array, KernelSet, Record, multiply_modes, parallel_map
from pwhkit.numerics import Equations, Monomials
from pwhkit_plugins.estimators._prior import Prior

_CHUNK = 2_000  # samples whose monomials are held at a time
_ROUNDING = 1e-14  # of the output's variance: the least noise that a difference of sums can show
_UNLIKELY = 1e12  # the score of a prior that rounding makes unusable; finite, for the sake of the optimiser


def _solve(matrix: Array, right: Array) -> tuple[Array, float] | None:
    """Overwrite a positive definite matrix; return the solution and the log determinant, or None if it is not."""
    factor, solution, failed = lapack.dposv(matrix.T, right, lower=True, overwrite_a=True)
    return None if failed else (solution, 2 * float(np.log(factor.diagonal()).sum()))


def _lagged(record: Record, memory: int) -> Array:
    """Return a view with a row u(t), u(t − 1), ..., u(t − memory) for each sample from `memory` on."""
    return sliding_window_view(record.u, memory + 1)[:, ::-1]


class Dual:
    """Gaussian-process regression on at most `limit` samples, evenly spread over the records."""

    def __init__(self, records: Sequence[Record], memory: int, limit: int) -> None:
        edges = np.cumsum([0, *(len(record) - memory for record in records)])
        kept = np.unique(np.linspace(0, edges[-1] - 1, min(limit, edges[-1])).round().astype(int))
        rows = [kept[(kept >= edges[i]) & (kept < edges[i + 1])] - edges[i] for i in range(len(records))]
        self._inputs = np.concatenate([_lagged(r, memory)[own] for r, own in zip(records, rows, strict=True)])
        outputs = np.concatenate([r.y[memory + own] for r, own in zip(records, rows, strict=True)])
        self._mean, self._outputs = float(outputs.mean()), outputs - outputs.mean()

    def score(self, prior: Prior) -> float:
        """Return minus the log of the marginal likelihood, up to a constant."""
        _, _, noise, determinant = self._fit(prior)
        return 0.5 * ((len(self._outputs) - 1) * float(np.log(noise)) + determinant)

    def kernels(self, prior: Prior) -> KernelSet:
        """Return the posterior mean, h_d = λ_d Σ_t weight(t) (K x_t)^⊗d."""
        weights, offset, noise, _ = self._fit(prior)
        smooth = self._inputs @ prior.lags

        def power_sum(scales: Array, degree: int) -> Array:
            if degree > 2:
                return np.stack([power_sum(scales * column, degree - 1) for column in smooth.T])
            return np.asarray((smooth.T * scales) @ smooth if degree == 2 else scales @ smooth)

        kernels = {degree: power_sum(scale * weights, degree) for degree, scale in prior.weights.items()}
        return KernelSet(kernels=kernels, offset=offset, noise_variance=noise)

    def _fit(self, prior: Prior) -> tuple[Array, float, float, float]:
        inner = self._inputs @ prior.lags @ self._inputs.T
        covariance = np.zeros_like(inner)
        for degree in range(max(prior.weights), 0, -1):  # Horner's rule
            covariance += prior.weights.get(degree, 0.0)
            covariance *= inner
        means = covariance.mean(axis=0)
        covariance -= means
        covariance -= (means - means.mean())[:, None]
        covariance[np.diag_indices(len(means))] += 1.0
        weights, determinant = _solve(covariance, self._outputs) or (np.zeros(len(means)), _UNLIKELY)
        weights -= weights.mean()
        noise = max(float(weights @ self._outputs) / (len(means) - 1), 1e-300)
        return weights, self._mean - float(weights @ means), noise, determinant


class Primal:
    """Penalised least squares in the monomials of the lagged inputs, or of their projections on a `basis`."""

    def __init__(self, records: Sequence[Record], memory: int, degrees: tuple[int, ...], basis: Array | None) -> None:
        self._basis = np.eye(memory + 1) if basis is None else basis
        self._monomials = monomials = Monomials(self._basis.shape[1] - 1, degrees)
        if basis is None:
            self._equations = monomials.equations([r.u for r in records], [r.y for r in records])
        else:
            self._equations = _projected_equations(records, basis, monomials)
        self._places = {degree: np.flatnonzero(monomials.degree == degree) for degree in degrees}
        self._powers = {degree: _SymmetricPower(monomials.lags[own, :degree]) for degree, own in self._places.items()}

    def score(self, prior: Prior) -> float:
        """Return minus the log of the marginal likelihood, up to a constant."""
        _, noise, determinant = self._fit(prior)
        return 0.5 * ((self._equations.samples - 1) * float(np.log(noise)) + determinant)

    def kernels(self, prior: Prior) -> KernelSet:
        """Return the posterior mean."""
        coefficients, noise, _ = self._fit(prior)
        return KernelSet(
            kernels={d: multiply_modes(h, self._basis) for d, h in self._monomials.kernels(coefficients).items()},
            offset=self._equations.output_mean - float(coefficients @ self._equations.monomial_means),
            noise_variance=noise,
        )

    def _fit(self, prior: Prior) -> tuple[Array, float, float]:
        equations, lags = self._equations, self._basis.T @ prior.lags @ self._basis
        if len(lags) < len(self._basis):  # projecting mixes the lags' scales, which rounding does not survive
            lags += 10 ** (-12 / max(self._places)) * np.trace(lags) / len(lags) * np.eye(len(lags))
        precision, volume = np.asarray(np.linalg.inv(lags)), float(np.linalg.slogdet(lags)[1]) / len(lags)
        matrix, prior_determinant = equations.gram * equations.samples, 0.0
        for degree, own in self._places.items():
            penalty = self._powers[degree](precision)
            penalty /= factorial(degree) * prior.weights[degree]
            matrix[np.ix_(own, own)] += penalty
            prior_determinant += len(own) * (degree * volume + float(np.log(prior.weights[degree])))
        solved = _solve(matrix, equations.right * equations.samples)
        coefficients, determinant = solved or (np.zeros(len(matrix)), _UNLIKELY)
        left = max(equations.variance - float(coefficients @ equations.right), _ROUNDING)
        return coefficients, left * equations.samples / (equations.samples - 1), determinant + prior_determinant


class _SymmetricPower:
    """For rows of d sorted indices I and J, the permanents of A[I, J]: d! times A ⊗ ⋯ ⊗ A in monomials."""

    def __init__(self, indices: Any) -> None:
        self._indices, degree = indices, indices.shape[1]
        if degree > 1:
            shorter = np.concatenate([np.delete(indices, place, axis=1) for place in range(degree)])
            unique, inverse = np.unique(shorter, axis=0, return_inverse=True)
            self._lower, self._without = _SymmetricPower(unique), inverse.reshape(degree, -1)

    def __call__(self, matrix: Array) -> Array:
        first = self._indices[:, 0]
        if self._indices.shape[1] == 1:
            return np.asarray(matrix[:, first][first])
        lower, total = self._lower(matrix), np.zeros((len(first),) * 2)
        for column, without in zip(self._indices.T, self._without, strict=True):  # expand along the first row
            term = matrix.take(column, axis=1)[first]
            term *= lower.take(without, axis=1)[self._without[0]]
            total += term
        return total


def _projected_equations(records: Sequence[Record], basis: Array, monomials: Monomials) -> Equations:
    """Return the normal equations in the monomials of the lagged inputs' coordinates in a basis."""
    memory = len(basis) - 1

    def products(chunk: tuple[Record, int]) -> Array:
        record, first = chunk
        y = record.y[memory + first : memory + first + _CHUNK]
        factors = np.vstack([basis.T @ _lagged(record, memory)[first : first + _CHUNK].T, np.ones(len(y))])
        rows = np.ones((len(monomials.lags) + 2, len(y)))
        rows[-2] = y
        for indices in monomials.lags.T:
            rows[:-2] *= factors[indices]
        return rows @ rows.T

    chunks = [(record, first) for record in records for first in range(0, len(record) - memory, _CHUNK)]
    sums = np.zeros((len(monomials.lags) + 2,) * 2)
    for part in parallel_map(products, chunks):
        sums += part
    samples, means = round(sums[-1, -1]), sums[-1] / sums[-1, -1]
    sums = sums / samples - np.outer(means, means)
    return Equations(sums[:-2, :-2], sums[:-2, -2], float(sums[-2, -2]), means[:-2], float(means[-2]), samples)
