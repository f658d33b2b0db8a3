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
    """Solve by Cholesky; where the input leaves some directions unexcited, return a small solution."""
    factor, failed = lapack.dpotrf(gram.T, lower=True, clean=False)
    pivots = factor.diagonal() ** 2
    if not failed and pivots.min() > 1e-7 * gram.diagonal().max():
        return lapack.dpotrs(factor, right, lower=True)[0], len(right)
    # Iterated Tikhonov: directions well above the ridge converge to least squares, those below stay near 0.
    ridge = 1e-11 * float(np.trace(gram))
    factor[...] = gram.T
    factor[np.diag_indices(len(right))] += ridge
    factor, _ = lapack.dpotrf(factor, lower=True, clean=False, overwrite_a=True)
    solution = np.zeros(len(right))
    for _ in range(4):
        solution += lapack.dpotrs(factor, right - gram @ solution, lower=True)[0]
    inverse, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
    return solution, round(len(right) - ridge * float(np.square(np.tril(inverse)).sum()))
