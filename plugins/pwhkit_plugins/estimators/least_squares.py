"""Kernels by ordinary least squares."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field
from scipy.linalg import lapack

from pwhkit import Array, Estimator, KernelSet, Record, Standardized, too_large
from pwhkit.numerics import Monomials, monomial_count

if TYPE_CHECKING:
    import xarray

_LEAST_PIVOT = 1e-7  # of the largest diagonal entry; below it, rounding would spoil half of the digits
_RIDGE, _CORRECTIONS = 1e-11, 4  # of the trace, just above its rounding; and the steps that undo the ridge's bias


class LeastSquares(Estimator):
    """Least squares over the unique monomials: unbiased for any input, given more samples than unknowns."""

    name = "ls"
    max_unknowns: int = Field(12_000, ge=1, description="Decline larger kernels: time grows with the cube.")

    def declines(self, records: Sequence[Record], memory: int, degrees: tuple[int, ...]) -> str | None:
        unknowns = monomial_count(memory, degrees) + 1
        samples = sum(len(record) - memory for record in records)
        remedy = "Shorten the memory, drop a degree or choose the estimator 'regularized'"
        if reason := too_large(3 * unknowns**2, f"least squares in {unknowns} unknowns", remedy):
            return reason
        if unknowns > self.max_unknowns:
            return f"{unknowns} unknowns exceed its max_unknowns of {self.max_unknowns}. {remedy}"
        if samples < unknowns:
            return f"too few samples: {samples} are usable, for {unknowns} unknowns. {remedy}"
        return None

    def estimate(self, records: Sequence[Record], memory: int, degrees: tuple[int, ...]) -> "xarray.Dataset":
        # Centring keeps the powers of an off-centre input apart, but mixes in every lower degree.
        units = Standardized(records, centre=len(degrees) == degrees[-1])
        monomials = Monomials(memory, degrees)
        equations = monomials.equations([r.u for r in units.records], [r.y for r in units.records])
        coefficients, rank = _solve(equations.gram, equations.right)
        unexplained = max(equations.variance - float(coefficients @ equations.right), 0.0)
        standard = KernelSet(
            kernels=monomials.kernels(coefficients),
            offset=equations.output_mean - float(coefficients @ equations.monomial_means),
            noise_variance=unexplained * equations.samples / max(equations.samples - rank - 1, 1),
        )
        return units.restore_kernels(standard).to_dataset()


def _solve(gram: Array, right: Array) -> tuple[Array, int]:
    """Solve by Cholesky; where the input leaves some directions unexcited, return a small solution.

    The Gram matrix is overwritten. The rank is returned too.
    """
    diagonal = gram.diagonal().copy()
    factor, failed = lapack.dpotrf(gram.T, lower=True, clean=False, overwrite_a=True)  # in one triangle of `gram`
    if not failed and np.square(factor.diagonal()).min() > _LEAST_PIVOT * diagonal.max():
        return lapack.dpotrs(factor, right, lower=True)[0], len(right)
    gram = np.triu(factor, 1)
    gram += gram.T
    np.fill_diagonal(gram, diagonal)
    # Iterated Tikhonov: directions well above the ridge converge to least squares, those below stay near 0.
    ridge = _RIDGE * float(np.trace(gram))
    factor[...] = gram.T
    factor[np.diag_indices(len(right))] += ridge
    factor, _ = lapack.dpotrf(factor, lower=True, clean=False, overwrite_a=True)
    solution = np.zeros(len(right))
    for _ in range(_CORRECTIONS):
        solution += lapack.dpotrs(factor, right - gram @ solution, lower=True)[0]
    inverse, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
    return solution, round(len(right) - ridge * float(np.square(np.tril(inverse)).sum()))
