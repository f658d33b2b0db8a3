"""Linear state-space models from signals of any number of channels, without iteration."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pwhkit._errors import PwhkitError
from pwhkit._numerics.precision import TINY
from pwhkit._schema.base import Array

_CHUNK = 4_000  # columns of the Hankel matrix that are held at a time
_RIDGE = 1e-12  # on an equilibrated Gram matrix, which is singular for exact data or a band-limited input
_LARGEST_POLE = 1 - 1e-6  # a pole on the unit circle is its own mirror image, and must still move inside


class LinearFit(NamedTuple):
    """x⁺ = a x + b u and y = c x + d u + offset."""

    a: Array
    b: Array
    c: Array
    d: Array
    offset: Array
    error: float
    """The mean square error of a free run, from the best initial state of each record."""


class Subspace:
    """The PO-MOESP estimate (Verhaegen, 1994). Signals are (samples,) or (samples, channels), of like sizes.

    With block Hankel matrices of `horizon` past and future samples, P = [Uₚ; Yₚ], and ⊥ for what is left after
    regression on the future inputs, the left singular vectors of

        Y⊥ P⊥ᵀ (P⊥ P⊥ᵀ)^(−1/2)

    span the observability matrix [c; c a; c a²; …]. Its shift gives `a`, in which unstable poles are mirrored. Then
    `b`, `d` and the offset minimise the output error. One decomposition serves every order.
    """

    def __init__(self, inputs: Sequence[Array], outputs: Sequence[Array], horizon: int) -> None:
        self._inputs, self._outputs = ([np.reshape(s, (len(s), -1)) for s in side] for side in (inputs, outputs))
        if horizon < 2 or not inputs or min(map(len, inputs)) <= 2 * horizon:
            raise PwhkitError(f"A horizon of {horizon} must be at least 2, and under half of each record's length.")
        if list(map(len, inputs)) != list(map(len, outputs)):
            raise PwhkitError("Each input needs an output of its own length.")
        count, self._width = self._inputs[0].shape[1], self._outputs[0].shape[1]
        self.largest_order = (horizon - 1) * self._width
        """The most states that this horizon can show."""
        gram = _hankel_gram([np.hstack(pair) for pair in zip(self._inputs, self._outputs, strict=True)], 2 * horizon)
        places = np.arange(len(gram)).reshape(2 * horizon, -1)
        future_u, past, future_y = places[horizon:, :count].ravel(), places[:horizon].ravel(), places[horizon:, count:]
        order = np.concatenate([future_u, past, future_y.ravel()])
        sizes = np.sqrt(gram.diagonal()[order]) + np.finfo(float).tiny ** 0.25
        scaled = gram[np.ix_(order, order)] / np.outer(sizes, sizes)
        lower = sizes[:, None] * np.linalg.cholesky(scaled + _RIDGE * np.eye(len(order)))
        vectors, values, _ = np.linalg.svd(lower[-future_y.size :, len(future_u) : -future_y.size], full_matrices=False)
        self.singular_values: Array = values
        """In falling order. A gap shows the order of the device."""
        self._observability = vectors

    def fit(self, order: int) -> LinearFit:
        """Return the stable model with so many states."""
        if not 1 <= order <= self.largest_order:
            raise PwhkitError(f"The order must be from 1 to {self.largest_order}, not {order}. Lengthen the horizon.")
        basis, width = self._observability[:, :order], self._width
        poles, vectors = np.linalg.eig(np.linalg.lstsq(basis[:-width], basis[width:])[0])
        radii = np.abs(poles).clip(TINY)
        poles = poles / radii * np.minimum(np.minimum(radii, 1 / radii), _LARGEST_POLE)
        gains, error = self._gains(poles, basis[:width] @ vectors)
        count = self._inputs[0].shape[1]
        b, direct = gains[: order * count].reshape(order, count), gains[order * count :].reshape(width, -1).real
        a = (vectors * poles) @ np.linalg.pinv(vectors)
        return LinearFit(a.real, (vectors @ b).real, basis[:width].copy(), direct[:, :-1], direct[:, -1], error)

    def _gains(self, poles: NDArray[Any], shapes: NDArray[Any]) -> tuple[NDArray[Any], float]:
        """Return b in modal coordinates, then d and the offset, and the error.

        Each regressor is a signal times a direction among the outputs, so their Gram matrix is the elementwise
        product of two small ones. Each record's initial state is eliminated by a Schur complement.
        """
        from scipy.signal import lfilter

        count, order = self._inputs[0].shape[1], len(poles)
        directions = np.hstack([np.repeat(shapes, count, 1), np.repeat(np.eye(self._width), count + 1, 1), shapes])
        shared = directions.shape[1] - order
        total = np.zeros((shared + 1, shared + 1), dtype=directions.dtype)
        for u, y in zip(self._inputs, self._outputs, strict=True):
            driven = [lfilter([0, 1], [1, -pole], u.T) for pole in poles]
            direct = [np.vstack([u.T, np.ones(len(u))])] * self._width
            signals = np.vstack([*driven, *direct, _powers(poles, len(u))])
            gram = (signals.conj() @ signals.T) * (directions.conj().T @ directions)
            products = ((signals.conj() @ y) * directions.conj().T).sum(axis=1)
            whole = np.block([[np.square(y).sum(), products.conj()], [products[:, None], gram]])
            kept, coupling = whole[:-order, :-order], whole[-order:, :-order]
            total += kept - coupling.conj().T @ _solved(whole[-order:, -order:], coupling)
        gains = _solved(total[1:, 1:], total[1:, :1])[:, 0]
        error = float((total[0, 0] - total[0, 1:] @ gains).real)
        return gains, max(error, 0.0) / sum(y.size for y in self._outputs)


def _hankel_gram(signals: Sequence[Array], lags: int) -> Array:
    """Return H Hᵀ, where a column of H holds `lags` consecutive samples of all channels, less their means."""
    mean = np.concatenate(signals).mean(axis=0)
    gram = np.zeros((lags * len(mean),) * 2)
    for signal in signals:
        windows = sliding_window_view((signal - mean).ravel(), len(gram))[:: len(mean)]
        for first in range(0, len(windows), _CHUNK):
            part = np.ascontiguousarray(windows[first : first + _CHUNK])
            gram += part.T @ part
    return gram


def _powers(poles: NDArray[Any], samples: int) -> NDArray[Any]:
    """Return each pole's powers, a row each, and zero once they are below rounding."""
    rows = np.zeros((len(poles), samples), dtype=poles.dtype)
    for row, pole in zip(rows, poles, strict=True):
        length = min(int(np.log(np.finfo(float).eps) / np.log(max(abs(pole), TINY))) + 1, samples)
        row[:length] = np.cumprod(np.append(1.0, np.full(length - 1, pole)))
    return rows


def _solved(gram: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    sizes = np.sqrt(np.abs(gram.diagonal()))[:, None]
    sizes[sizes == 0] = 1.0
    return np.asarray(np.linalg.solve(gram / sizes / sizes.T + _RIDGE * np.eye(len(gram)), right / sizes) / sizes)
