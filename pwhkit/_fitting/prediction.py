"""The whitening filter as a part of the fit, for records in which the noise drives the input.

In open loop the model and the noise filter can be fitted in turn, since neither's error depends on the other's. In
closed loop they trade against each other. So the filter's taps a are eliminated by variable projection: with the
residual r and its delayed copies R, one row a lag, a = −(R Rᵀ)⁻¹ R r, and the Jacobian J becomes J − J Rᵀ (R Rᵀ)⁻¹ R.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pwhkit._numerics.precision import EXACT
from pwhkit._schema.base import Array

_CHUNK = 20_000  # samples whose delayed copies are held at a time


class Prediction:
    """The least-squares prediction of residuals from `order` earlier ones, where all of those are scored."""

    def __init__(self, residuals: Sequence[Array], scored: Sequence[NDArray[np.bool_]], order: int) -> None:
        self._windows = [
            sliding_window_view(np.pad(residual, (order, 0)), order + 1)[:, ::-1] for residual in residuals
        ]
        self._whole = [np.convolve(own, np.ones(order + 1))[: len(own)] > order for own in scored]
        products = sum((rows @ rows.T for rows in self._chunks()), np.zeros((order + 1, order + 1)))
        self._inverse = np.linalg.pinv(np.nan_to_num(products[1:, 1:], posinf=0, neginf=0), rcond=EXACT, hermitian=True)
        self.whitener: Array = np.append(1.0, -self._inverse @ products[1:, 0])

    def _chunks(self) -> Iterator[Array]:
        for record, whole in enumerate(self._whole):
            for first in range(0, len(whole), _CHUNK):
                yield self._rows(record, slice(first, first + _CHUNK))

    def _rows(self, record: int, stretch: slice) -> Array:
        return np.asarray(self._windows[record][stretch].T * self._whole[record][stretch])

    def past(self, record: int, stretch: slice) -> Array:
        """Return a stretch of R."""
        return self._rows(record, stretch)[1:]

    def shares(self, products: Iterable[Array]) -> Array:
        """Return J Rᵀ (R Rᵀ)⁻¹, from each stretch's J Rᵀ."""
        return np.asarray(sum(products) @ self._inverse)
