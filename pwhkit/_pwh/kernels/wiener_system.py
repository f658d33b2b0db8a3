"""A decomposition of Wiener kernels → a system with the nonlinearity that was asked for."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermeval

from pwhkit._model.nonlinearity import Nonlinearity, can_rescale
from pwhkit._plugin.base import blame
from pwhkit._pwh.model.system import System
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record

_POINTS = 2_000  # of the inner signal, besides its extremes: plenty for a curve without noise


def system_from_wiener(decomposed: System, nonlinearity: Nonlinearity, records: Sequence[Record]) -> System:
    """Return a system with the same filters, and nonlinearities of the given kind.

    The coefficients of decomposed Wiener kernels weigh Hermite polynomials of each branch's inner signal.
    The nonlinearity is fitted to that series, on the values that the records' input gives the signal.
    """
    branches, offset = [], decomposed.offset
    for branch in decomposed.branches:
        series = branch.nonlinearity.power_series() or {}
        v = np.concatenate([branch.front.apply(record.u)[len(branch.front.b) - 1 :] for record in records])
        centre, spread = float(v.mean()), float(v.std()) or 1.0
        v = np.concatenate([v[:: len(v) // _POINTS + 1], [v.min(), v.max()]])
        w = hermeval((v - centre) / spread, [series.get(d, 0.0) * spread**d for d in range(max(series) + 1)])
        size = float(w.std()) or 1.0
        with blame(nonlinearity):
            fitted, spread, size = _oriented(nonlinearity, v, w, spread, size)
            offset += float(np.mean(w - size * fitted(v / spread))) * branch.back.b.sum()
        unit = branch.replace(nonlinearity=fitted)
        branches.append(unit.rescaled(1 / spread, size))
    return decomposed.replace(branches=tuple(branches), offset=offset)


def _oriented(kind: Nonlinearity, v: Array, w: Array, spread: float, size: float) -> tuple[Nonlinearity, float, float]:
    """Return f and the two scales, signed so that w ≈ size · f(v / spread).

    A decomposition's signs are arbitrary, and a kind without gains of its own, such as a dead zone, can only rise.
    """
    signs = [(1, 1)] if can_rescale(kind) else product((1, -1), repeat=2)
    fits = [(kind.fitted(v / (a * spread), w / (b * size)), a * spread, b * size) for a, b in signs]
    return min(fits, key=lambda fit: float(np.var(w - fit[2] * fit[0](v / fit[1]))))
