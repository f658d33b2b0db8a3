"""Kernels by regularised least squares."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pydantic import Field
from scipy.linalg import toeplitz

from pwhkit import Array, Estimator, Record, Standardized, input_statistics, too_large
from pwhkit.numerics import monomial_count
from pwhkit_plugins.estimators._posterior import Dual, Primal
from pwhkit_plugins.estimators._prior import PriorKind, rescale, tune

if TYPE_CHECKING:
    import xarray

_EXACT_SIZE = 2_500  # linear systems up to this size are quick enough to solve without approximation
_MATRICES = 6  # of the linear system's size, held at once
_MATRICES_IN_BASIS = 14  # the threads' partial sums come on top


class _Plan(NamedTuple):
    size: int
    """Of the linear system."""
    dual: bool
    basis: Array | None
    covariance: Array
    """Of the lagged inputs, in standard units."""


class Regularized(Estimator):
    """Least squares with a decaying, smooth prior tuned from the data: for short records and narrow bands.

    The prior's decay, smoothness and strength for each degree maximise the marginal likelihood. The kernels
    are solved for in their unique entries or, with fewer samples than those, in the dual form. Where both are
    large and the input is band-limited, they are sought only in the leading eigenvectors of the input's lag
    covariance: the record says nothing about the rest.
    """

    name = "regularized"
    prior: PriorKind = Field(
        "dc", description="dc tunes decay and smoothness, tc ties them together, and ridge assumes neither."
    )
    tuning_samples: int = Field(
        800, ge=10, description="For larger problems, the prior's shape is tuned on this many samples."
    )
    min_excitation: float = Field(
        3e-4,
        ge=0,
        lt=1,
        description="Large kernels leave out directions with less than this share of the input's power.",
    )
    max_unknowns: int = Field(6_000, ge=1, description="Decline larger linear systems: time grows with the cube.")

    def declines(self, records: Sequence[Record], memory: int, degrees: tuple[int, ...]) -> str | None:
        remedy = "Shorten the memory, drop a degree or choose the estimator 'iterative'"
        if reason := too_large(_MATRICES * (memory + 1) ** 2, f"a prior on {memory + 1} lags", "Shorten the memory"):
            return reason
        plan = self._plan(records, memory, degrees)
        values = (_MATRICES if plan.basis is None else _MATRICES_IN_BASIS) * plan.size**2
        if reason := too_large(values, f"a linear system of {plan.size} unknowns", remedy):
            return reason
        if plan.size > self.max_unknowns:
            return f"{plan.size} unknowns exceed its max_unknowns of {self.max_unknowns}. {remedy}"
        return None

    def estimate(self, records: Sequence[Record], memory: int, degrees: tuple[int, ...]) -> "xarray.Dataset":
        plan, units = self._plan(records, memory, degrees), Standardized(records, centre=_centred(degrees))
        whole = (
            Dual(units.records, memory, plan.size) if plan.dual else Primal(units.records, memory, degrees, plan.basis)
        )
        if plan.size <= self.tuning_samples:
            prior = tune(whole.score, self.prior, plan.covariance, degrees)
        else:
            part = Dual(units.records, memory, self.tuning_samples)
            prior = rescale(whole.score, tune(part.score, self.prior, plan.covariance, degrees))
        return units.restore_kernels(whole.kernels(prior)).to_dataset()

    def _plan(self, records: Sequence[Record], memory: int, degrees: tuple[int, ...]) -> _Plan:
        """Choose the smallest linear system that answers the question."""
        mean, autocovariance = input_statistics(records, memory)
        covariance = (toeplitz(autocovariance) + (0.0 if _centred(degrees) else mean**2)) / autocovariance[0]
        samples, unknowns = sum(len(record) - memory for record in records), monomial_count(memory, degrees)
        exact = _Plan(min(samples, unknowns), samples < unknowns, None, covariance)
        if exact.size <= min(_EXACT_SIZE, self.max_unknowns):
            return exact
        values, vectors = np.linalg.eigh(covariance)
        basis = vectors[:, values >= min(self.min_excitation, values[-1])]
        size = monomial_count(basis.shape[1] - 1, degrees)
        # The projections lose the shift structure that makes the full normal equations cheap.
        worthwhile = size < exact.size / 2 or size <= self.max_unknowns < exact.size
        return _Plan(size, False, basis, covariance) if worthwhile else exact


def _centred(degrees: tuple[int, ...]) -> bool:
    """Centring keeps the powers of an off-centre input apart, but mixes in every lower degree."""
    return len(degrees) == degrees[-1]
