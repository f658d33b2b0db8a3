"""FIR and ARX filters by least squares, for records that are scaled to about zero mean and unit variance."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_triangular, toeplitz

from pwhkit import Array, Filter, Record
from pwhkit.numerics import excited_stretch, lagged_products, solve_semidefinite

_SAMPLES_PER_TAP = 4  # with fewer, the taps would mostly fit noise
_SAMPLES_PER_ORDER = 10  # about the same, as each order has two coefficients
_HIGHEST_ORDER = 48  # noise on the output calls for several times the true order
_ARX_SAMPLES = 16_000  # over 150 for each coefficient of the highest order
_RIDGE = 1e-11  # keeps the equations solvable where the input has empty bands or few levels
_ROUNDING = 1e-14  # errors below this share of the output's energy count as equal


def fit_fir(records: Sequence[Record], taps: int) -> Filter:
    """Fit y[t] = c + Σ_k b[k] u[t − k] for k below `taps`. AIC chooses the last tap, and then BIC the first."""
    taps = max(min(taps, max(map(len, records)) // _SAMPLES_PER_TAP), 1)
    gram, right, energy = np.zeros((taps + 1, taps + 1)), np.zeros(taps + 1), 0.0
    for record in records:
        if len(record) < taps:
            continue
        u, y = record.u, np.pad(record.y[taps - 1 :], (taps - 1, 0))
        # The Toeplitz matrix also holds the rows that hang over either end of the record.
        rows = sliding_window_view(np.pad(u, taps - 1), taps)[:, ::-1]
        edges = np.vstack([rows[: taps - 1], rows[len(u) :]])
        gram[1:, 1:] += toeplitz(lagged_products(u, u, taps)) - edges.T @ edges
        gram[1:, 0] += u.sum() - edges.sum(axis=0)
        gram[0, 0] += len(u) - taps + 1
        right += np.append(y.sum(), lagged_products(y, u, taps))
        energy += float(y @ y)
    gram[0] = gram[:, 0]
    samples = gram[0, 0]
    gram = _regularized(gram, right, energy)
    last = int(np.argmin(_criteria(gram, right, energy, 2.0)[1:]))
    columns = np.append(0, np.arange(last + 1, 0, -1))
    count = 1 + int(np.argmin(_criteria(gram[np.ix_(columns, columns)], right[columns], energy, np.log(samples))[1:]))
    columns = columns[: count + 1]
    solution = solve_semidefinite(gram[np.ix_(columns, columns)], right[columns])
    return Filter.from_taps(solution[:0:-1], delay=last + 1 - count)


def fit_arx(records: Sequence[Record], delay: int) -> Filter:
    """Fit y[t] = c + Σ_{k≤n} b[k] u[t − delay − k] − Σ_{1≤k≤n} a[k] y[t − k]. BIC chooses n."""
    records = excited_stretch(records, _ARX_SAMPLES)
    order = max(min(_HIGHEST_ORDER, (max(map(len, records)) - delay) // _SAMPLES_PER_ORDER), 1)
    gram = np.zeros((2 * order + 3, 2 * order + 3))
    for record in records:
        if len(record) <= delay + order:
            continue
        # The columns are y[t], 1, u[t], −y[t − 1], u[t − 1], ...: each order adds two.
        rows = np.ones((len(record) - delay - order, len(gram)))
        rows[:, 2::2] = sliding_window_view(record.u[: len(record) - delay], order + 1)[:, ::-1]
        rows[:, 3::2] = -sliding_window_view(record.y[delay:-1], order)[:, ::-1]
        rows[:, 0] = record.y[delay + order :]
        gram += rows.T @ rows
    criteria = _criteria(gram[1:, 1:], gram[0, 1:], gram[0, 0], np.log(gram[1, 1]))
    end = 5 + 2 * int(np.argmin(criteria[3::2]))
    solution = solve_semidefinite(gram[1:end, 1:end], gram[0, 1:end])
    return Filter.from_taps(solution[1::2], np.append(1.0, solution[2::2]), delay)


def _regularized(gram: Array, right: Array, energy: float) -> Array:
    """Add the ridge of the prior b[k] ~ N(0, E / taps), which keeps the gain modest where the input has no power.

    E is 1, or the energy of the taps under that first prior if it is larger.
    """
    noise = max(energy - right @ solve_semidefinite(gram, right), 0.0) / gram[0, 0]
    ridge = noise * (len(gram) - 1) * np.diag(np.arange(len(gram)) > 0)
    taps = solve_semidefinite(gram + ridge, right)[1:]
    return np.asarray(gram + ridge / max(taps @ taps, 1.0))


def _criteria(gram: Array, right: Array, energy: float, penalty: float) -> Array:
    """Return n log(error) + penalty · p n / (n − p − 1) for the first p = 1, 2, ... columns. The first is constant."""
    samples, sizes = gram[0, 0], np.arange(1, len(gram) + 1)
    lower = np.linalg.cholesky(gram + _RIDGE * gram.diagonal().max() * np.eye(len(gram)))
    errors = energy - np.cumsum(solve_triangular(lower, right, lower=True) ** 2)
    errors = np.maximum(errors, _ROUNDING * max(energy, 1.0))
    return np.asarray(samples * (np.log(errors) + penalty * sizes / np.maximum(samples - sizes - 1, 1)))
