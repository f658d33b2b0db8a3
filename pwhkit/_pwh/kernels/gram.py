"""The coupled cost and its Gauss-Newton matrix, from correlations alone.

The model of degree d is M_d = Σ_r c_rd Σ_j q_rj (S_j p_r)^⊗d, where S_j delays by j. The cost is
½ Σ_d ‖T_d − M_d‖², in the inner product that weighs every axis by a Toeplitz matrix C. Two atoms S_j p_r
and S_i p_s then meet only through τ = j − i, so every sum over pairs of lags becomes one over τ:

    beta[s, τ, k]  = Σ_l C(τ + k − l) p_sl      a unit tap against an atom
    rho[r, s, τ]   = Σ_k p_rk beta[s, τ, k]     atom against atom; degree d needs its d-th power
    kappa[r, s, τ] = Σ_i q_r,i+τ q_si           correlation of the back filters

Here r and s count branches, k and l front taps, i and j back taps, and τ runs over ±(back taps − 1). The derivatives
use the sum over the degrees, and its derivatives by rho:

    L[r, s, τ] = Σ_d c_rd c_sd rho^d,    L′ = Σ_d d c_rd c_sd rho^(d−1),    L″ = Σ_d d (d − 1) c_rd c_sd rho^(d−2).

The targets enter only through their diagonal windows, of the front filter's length.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from pwhkit._numerics.tensors import multiply_modes
from pwhkit._pwh.model.structure import Blocks
from pwhkit._schema.base import Array


class Products(NamedTuple):
    """What the cost and its derivatives share at one point."""

    blocks: Blocks
    beta: Array
    powers: Array
    """rho ** n for n = 0 to the highest degree: (n, r, s, τ)."""
    shifted_back: Array
    """q_r,i+τ: (r, τ, i)."""
    kappa: Array
    partial: Array
    """Each window contracted with p_r on all axes but one: (d, r, j, k)."""
    projection: Array
    """⟨T_d, (S_j p_r)^⊗d⟩: (d, r, j)."""
    coupling: Array
    """The Gram matrix of the branches' unit kernels: (d, r, s)."""


def _packed(windows: Array) -> tuple[Any, Array]:
    """Return the sets of lags in rising order on all axes but one, and for each the sum of its entries.

    The windows are symmetric, so that halves the work of a contraction at degree 3, which is bound by memory.
    """
    lags, places, orders = _rising_lags(windows.shape[1], windows.ndim - 2)
    return lags, (windows.reshape(len(windows) * windows.shape[1], -1).take(places, axis=1) * orders).T


@lru_cache(maxsize=8)
def _rising_lags(taps: int, axes: int) -> tuple[Any, Any, Array]:
    """Return the sets of lags, as (axes, sets), with the flat place of each and the number of its orders."""
    every = np.sort(np.indices((taps,) * axes).reshape(axes, taps**axes), axis=0)
    places, first, orders = np.unique(taps ** np.arange(axes) @ every, return_index=True, return_counts=True)
    return every[:, first], places, orders.astype(float)


class Gram:
    """The part of a problem that does not depend on the number of branches or the structure."""

    def __init__(self, targets: Mapping[int, Array], correlation: Array, front_taps: int, back_taps: int) -> None:
        self.degrees = np.array(sorted(targets))
        self.metric = toeplitz(correlation)
        self.windows: dict[int, Array] = {}
        self.energy = 0.0
        for degree in sorted(targets):
            weighted = multiply_modes(targets[degree], self.metric)
            self.energy += float(np.vdot(weighted, targets[degree]))
            self.windows[degree] = np.stack([weighted[(slice(j, j + front_taps),) * degree] for j in range(back_taps)])
        self._packed = {degree: _packed(windows) for degree, windows in self.windows.items()}
        taps, lags, shifts = np.arange(front_taps), np.arange(back_taps), np.arange(1 - back_taps, back_taps)
        self._tap_products = correlation[np.abs(shifts[:, None, None] + taps[:, None] - taps)]
        self._difference = lags[:, None] - lags + back_taps - 1
        reach = shifts[:, None] + lags
        self._reach = np.where((reach >= 0) & (reach < back_taps), reach, back_taps)

    def contracted(self, degree: int, front: Array) -> Array:
        """Return each window contracted with each front filter on all axes but one: (filters, lags, taps)."""
        lags, packed = self._packed[degree]
        powers = front.take(lags[0], axis=1) if len(lags) else np.ones((len(front), 1))
        for lag in lags[1:]:
            powers *= front.take(lag, axis=1)
        return np.asarray(powers @ packed).reshape(len(front), -1, front.shape[1])

    def products(self, blocks: Blocks) -> Products:
        """Contract the targets with the front filters, and correlate the filters with each other."""
        front, back, _ = blocks
        (branches, taps), lags = front.shape, back.shape[1]
        beta = (front @ self._tap_products.reshape(-1, taps).T).reshape(branches, -1, taps)
        rho = (front @ beta.reshape(-1, taps).T).reshape(branches, branches, -1)
        powers = np.empty((self.degrees[-1] + 1, *rho.shape))
        powers[0] = 1.0
        for power in range(1, len(powers)):
            np.multiply(powers[power - 1], rho, out=powers[power])
        padded = np.zeros((branches, lags + 1))
        padded[:, :-1] = back
        shifted_back = padded[:, self._reach]
        kappa = back @ shifted_back.transpose(0, 2, 1)
        partial = np.empty((len(self.degrees), branches, lags, taps))
        for place, degree in zip(partial, self.windows, strict=True):
            place[:] = self.contracted(degree, front)
        projection = (partial @ front[:, :, None])[..., 0]
        coupling = (powers[self.degrees] * kappa).sum(axis=-1)
        return Products(blocks, beta, powers, shifted_back, kappa, partial, projection, coupling)

    def cost(self, at: Products) -> float:
        """Return ½ ‖T‖² − ⟨T, M⟩ + ½ ‖M‖², which is accurate to about 1e-15 of the targets' energy."""
        c = at.blocks.coefficients.T
        model = (at.coupling @ c[:, :, None])[..., 0]
        target = (at.projection * at.blocks.back).sum(axis=-1)
        return 0.5 * self.energy + float(np.vdot(c, 0.5 * model - target))

    def linear_equations(self, at: Products) -> tuple[Array, Array]:
        """Return, for each degree, the normal equations in the products z_rj = c_rd q_rj.

        They are Σ_si rho[r, s, j − i]^d z_si = projection[d, r, j], with (r, j) flattened.
        """
        degrees, branches, lags = at.projection.shape
        gram = at.powers[self.degrees][..., self._difference].transpose(0, 1, 3, 2, 4)
        return gram.reshape(degrees, branches * lags, -1), at.projection.reshape(degrees, -1)

    def gradient(self, at: Products) -> Array:
        """Return Jᵀr for the flat blocks. With excess[d, r, j] = ⟨M_d − T_d, (S_j p_r)^⊗d⟩, its parts are these.

        By p_rk: Σ_sτ kappa L′ beta[s, τ, k] − Σ_dj d c_rd q_rj partial[d, r, j, k]
        By q_rj: Σ_d c_rd excess[d, r, j]
        By c_rd: Σ_j q_rj excess[d, r, j]
        """
        _, back, coefficients = at.blocks
        d, c = self.degrees, coefficients.T
        model = (at.powers[d] * c[:, None, :, None]).reshape(len(d) * len(back), -1)
        excess = (model @ at.shifted_back[:, ::-1].reshape(-1, back.shape[1])).reshape(at.projection.shape)
        excess -= at.projection
        weight = d[:, None] * c
        kappa_first = (at.powers[d - 1] * (weight[:, :, None] * c[:, None, :])[..., None]).sum(axis=0) * at.kappa
        front = kappa_first.reshape(len(back), -1) @ at.beta.reshape(-1, at.beta.shape[-1])
        front -= ((weight[:, :, None] * back)[:, :, None, :] @ at.partial).sum(axis=0)[:, 0]
        return Blocks(front, (excess * c[:, :, None]).sum(axis=0), (excess * back).sum(axis=-1).T).flat()

    def matrix(self, at: Products) -> Array:
        """Return JᵀJ for the flat blocks. Each of its six blocks is built as (r, s, row, column)."""
        front, back, coefficients = at.blocks
        (branches, taps), lags = front.shape, back.shape[1]
        d, c = self.degrees, coefficients.T
        power = at.powers[d]
        slope = at.powers[d - 1] * (d[:, None] * c)[:, :, None, None]
        pairs = (c[:, :, None] * c[:, None, :])[..., None]
        # L, L′ and L″
        level = (power * pairs).sum(axis=0)
        first = (slope * c[:, None, :, None]).sum(axis=0)
        second = (at.powers[np.maximum(d - 2, 0)] * (pairs * (d * (d - 1))[:, None, None, None])).sum(axis=0)
        beta = at.beta.transpose(0, 2, 1)

        # p_rk against p_sl: Σ_τ kappa (L″ beta[s, τ, k] beta[r, −τ, l] + L′ C(τ + k − l))
        front_front = (beta * (at.kappa * second)[:, :, None, :]) @ at.beta[:, None, ::-1]
        along = (at.kappa * first).reshape(branches**2, -1) @ self._tap_products.reshape(-1, taps**2)
        front_front += along.reshape(front_front.shape)
        # p_rk against q_si: Σ_τ L′ beta[s, τ, k] q_r,i+τ
        front_back = (beta * first[:, :, None, :]) @ at.shifted_back[:, None]
        # p_rk against c_sd: d c_rd Σ_τ kappa rho^(d−1) beta[s, τ, k]
        front_coefficient = beta @ (slope * at.kappa).transpose(1, 2, 3, 0)
        # q_rj against q_si: L[r, s, j − i]
        back_back = level[..., self._difference]
        # q_rj against c_sd: c_rd Σ_τ rho^d q_s,j−τ
        reversed_back = at.shifted_back[:, ::-1].transpose(0, 2, 1)
        back_coefficient = reversed_back @ (power * c[:, :, None, None]).transpose(1, 2, 3, 0)
        # c_rd against c_sd: Σ_τ kappa rho^d. Different degrees do not meet.
        coefficient_coefficient = at.coupling.transpose(1, 2, 0)[..., None] * np.eye(len(d))

        size = at.blocks.shape.size
        p = slice(0, branches * taps)
        q = slice(p.stop, p.stop + branches * lags)
        k = slice(q.stop, size)
        matrix = np.empty((size, size))
        for rows, columns, block in (
            (p, p, front_front),
            (p, q, front_back),
            (p, k, front_coefficient),
            (q, q, back_back),
            (q, k, back_coefficient),
            (k, k, coefficient_coefficient),
        ):
            flat = block.transpose(0, 2, 1, 3).reshape(rows.stop - rows.start, -1)
            matrix[rows, columns] = flat
            if rows is not columns:
                matrix[columns, rows] = flat.T
        return matrix
