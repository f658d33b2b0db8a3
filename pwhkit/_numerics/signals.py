"""Statistics of an input or a residual."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import solve_toeplitz

from pwhkit._schema.base import Array
from pwhkit._schema.record import Record

SPECTRAL_FLOOR = 1e-4
"""The share of the input's variance that is added as white noise to its statistics."""
FEW_MOTIONS = 60
"""The `effective_samples` of an output below which a residual can hide much structure."""
FEW_LEVELS = 1.6
"""The kurtosis below which an input dwells on few levels: a binary one has 1, and a uniform one 1.8."""

_OFF_CENTRE = 0.1  # standard deviations of mean, from which a cube leaks visibly into degree 2
_LONGEST_CORRELATION = 200  # lags; each further one adds more sampling error than it finds
_SHAPE_ORDER = 8  # of the predictor that whitens an input for its moments: enough to remove a smooth colouring


def lagged_products(first: Array, second: Array, lags: int) -> Array:
    """Return Σ_t first[t] second[t − k] for k below `lags`, for signals of one length."""
    return np.correlate(np.append(first, np.zeros(lags - 1)), second, "valid")


def autocovariance(signals: Sequence[Array], lags: int) -> Array:
    """Return the biased autocovariance about each signal's own mean, pooled over the signals."""
    centred = (signal - signal.mean() for signal in signals)
    return np.asarray(sum(lagged_products(part, part, lags) for part in centred) / sum(map(len, signals)))


def input_statistics(records: Sequence[Record], memory: int) -> tuple[float, Array]:
    """Return the input's mean, and its autocovariance at lags 0 to `memory`.

    Lag 0 is raised by a ten-thousandth. That floor under the spectrum keeps the covariance matrix of a
    band-limited input invertible, and keeps filters from growing where the input says nothing about them.
    """
    count = sum(map(len, records))
    mean = sum(float(record.u.sum()) for record in records) / count
    autocovariance = np.zeros(memory + 1)
    for record in records:
        x = record.u - mean
        autocovariance += lagged_products(x, x, memory + 1) / count
    autocovariance[0] *= 1 + SPECTRAL_FLOOR
    return mean, autocovariance


def is_off_centre(records: Sequence[Record]) -> bool:
    """Return whether the input's mean is so large that each power of it holds all lower ones."""
    mean, covariance = input_statistics(records, 0)
    return bool(mean**2 > _OFF_CENTRE**2 * covariance[0])


def whitened_inputs(records: Sequence[Record], order: int) -> list[Array]:
    """Return each input's error of linear prediction from `order` past samples, with zeros for the first `order`.

    The order is cut to an eighth of the shortest record. Bands that the input leaves empty stay nearly empty.
    """
    order = min(order, min(map(len, records)) // 8)
    mean, covariance = input_statistics(records, order)
    predictor = solve_toeplitz(covariance[:-1], covariance[1:]) if order and covariance[0] else np.zeros(order)
    taps = np.append(1.0, -predictor)
    return [np.pad(np.convolve(record.u - mean, taps, "valid"), (order, 0)) for record in records]


def input_shape(records: Sequence[Record]) -> tuple[float, float]:
    """Return the skewness and kurtosis of the input: 0 and 3 for Gaussian noise of any colour.

    They are those of the whitened input, since colouring hides a distribution. An input that dwells on few
    levels is judged as it is, since whitening one that holds each level hides that too.
    """

    def shape(signals: Sequence[Array]) -> tuple[float, float]:
        x = np.concatenate(signals)
        x -= x.mean()
        x /= x.std() or 1.0
        square = x * x
        return float(square @ x) / len(x), float(square @ square) / len(x)

    plain = shape([record.u for record in records])
    return plain if plain[1] < FEW_LEVELS else shape(whitened_inputs(records, _SHAPE_ORDER))


def effective_samples(signals: Sequence[Array]) -> float:
    """Return n / Σ_k ρ(k)², over all lags k: what n samples are worth to a regressor of the same colour.

    The signals are taken to have a mean of zero. What chance adds to the squared autocorrelation ρ² is allowed for.
    """
    joined = np.concatenate(signals)
    lags = min(len(joined) // 10, _LONGEST_CORRELATION)
    covariance = lagged_products(joined, joined, lags + 1)
    squares = np.square(covariance[1:] / (covariance[0] or 1.0))
    return len(joined) / max((1 + 2 * float(squares.sum())) / (1 + 2 * lags / len(joined)), 1.0)


def interpolated(signal: Array, missing: Any) -> Array:
    """Return a signal with straight lines across the samples that are `missing`; zeros if all are."""
    known = np.flatnonzero(~missing)
    if not len(known):
        return np.zeros(len(signal))
    return np.asarray(np.where(missing, np.interp(np.arange(len(signal)), known, signal[known]), signal))
