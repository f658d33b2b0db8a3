"""tensorly's CP decomposition of a problem's kernels, and the way back to front filters."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pwhkit._numerics.precision import TINY
from pwhkit._numerics.tensors import multiply_modes
from pwhkit._pwh.kernels.kernel_problem import Problem
from pwhkit._pwh.kernels.kernel_stack import stack_kernels
from pwhkit._resources import time_left, too_large
from pwhkit._schema.base import Array

_RIDGE = 1e-12  # the rank may exceed the kernels' side, and then an update is singular without one
_RIDGE_GROWTH, _LARGEST_RIDGE = 1e3, 1e-3  # three retries; a larger ridge would bias the factor
_LEAST_EIGENVALUE = 1e-8  # of the input's correlation matrix, which leaves half of the digits in its inverse


def cp_refusal(problem: Problem) -> str | None:
    """Return why an unstructured CP cannot reveal this problem's filters, or None."""
    if problem.degrees[-1] < 3:
        return "the CP decomposition of a matrix is not unique, so it needs a kernel of degree 3 or more"
    side, rank = len(problem.metric), problem.shape.branches * problem.shape.back_taps
    values = 3 * side ** (problem.degrees[-1] - 1) * (side + rank) + 3 * rank**2
    return too_large(values, f"a CP decomposition of rank {rank}", "Shorten the memory")


class UnstructuredCp:
    """The stacked kernels, in coordinates where the input is white, as tensorly sees them.

    A factor has one column for each front filter at each delay; nothing ties the columns to each other.
    """

    def __init__(self, problem: Problem) -> None:
        self._shape = problem.shape
        taps = problem.shape.front_taps
        self._root = np.asarray(np.linalg.cholesky(_definite(problem.metric)).T)
        self._unmix = np.linalg.inv(self._root[:taps, :taps].T)
        whitened = {degree: multiply_modes(target, self._root) for degree, target in problem.targets.items()}
        self._tensor = np.ascontiguousarray(stack_kernels(whitened).transpose(2, 0, 1))

    def factor(self, front: Array) -> Array:
        """Return the factor of these front filters: (lags, filters × delays), with columns of unit length."""
        windows = sliding_window_view(self._root, self._shape.front_taps, axis=1)[:, : self._shape.back_taps]
        return _unit((windows @ front.T).transpose(0, 2, 1).reshape(len(windows), -1))

    def fit(self, factor: Array, iterations: int, tolerance: float) -> tuple[Array, Array]:
        """Run tensorly's alternating least squares from a factor. Return the new one, and each column's weight."""
        slices, left, right = self._parafac(factor, iterations, tolerance, _RIDGE)
        weights = np.prod([np.linalg.norm(part, axis=0) for part in (slices, left, right)], axis=0)
        left, right = _unit(left), _unit(right)
        return _unit(left + right * np.sign(np.sum(left * right, axis=0))), weights

    def nearest_fronts(self, factor: Array, weights: Array) -> Array:
        """Project a factor whose columns are still in order: each front is the one most like all its columns."""
        lags = self._shape.back_taps
        windows = self._windows(factor * weights).reshape(-1, lags, lags, self._shape.front_taps)
        own = windows[:, np.arange(lags), np.arange(lags)]
        return np.asarray(np.linalg.svd(own, full_matrices=False)[2][:, 0] @ self._unmix)

    def candidates(self, factor: Array, each: int) -> Array:
        """Cut from every column, in whatever order they are, the `each` front filters that explain most of it."""
        windows = self._windows(factor)
        best = np.argsort(-np.linalg.norm(windows, axis=2), axis=1, kind="stable")[:, :each]
        return np.asarray(np.concatenate(list(np.take_along_axis(windows, best[..., None], axis=1))) @ self._unmix)

    def _parafac(self, factor: Array, iterations: int, tolerance: float, ridge: float) -> list[Array]:
        import tensorly
        from tensorly.decomposition import parafac

        # The slices come first, so that tensorly's first update solves for their weights.
        rank = factor.shape[1]
        start = np.ones(rank), [np.zeros((len(self._tensor), rank)), factor.copy(), factor.copy()]
        options = {"n_iter_max": iterations, "tol": tolerance, "l2_reg": ridge, "linesearch": True}
        try:
            with tensorly.backend_context("numpy", local_threadsafe=True):
                found = parafac(self._tensor, rank, init=start, callback=lambda *_: time_left() <= 0, **options)
        except np.linalg.LinAlgError:  # spare columns have merged, and grown until the ridge was lost in rounding
            if ridge >= _LARGEST_RIDGE:
                raise
            return self._parafac(factor, iterations, tolerance, _RIDGE_GROWTH * ridge)
        return list(found.factors)

    def _windows(self, factor: Array) -> Array:
        """Return each column's projection on the filters at each delay, orthonormally: (columns, delays, taps)."""
        windows = sliding_window_view(factor.T @ self._root, self._shape.front_taps, axis=1)
        return np.asarray(windows[:, : self._shape.back_taps] @ self._unmix.T)


def _definite(metric: Array) -> Array:
    """Lift a covariance that was measured elsewhere, and may be singular, clear of zero."""
    return np.asarray(metric + max(_LEAST_EIGENVALUE - np.linalg.eigvalsh(metric)[0], 0.0) * np.eye(len(metric)))


def _unit(columns: Array) -> Array:
    return np.asarray(columns / (np.linalg.norm(columns, axis=0) + TINY))
