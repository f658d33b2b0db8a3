"""A decomposition of Wiener kernels → a system with the nonlinearity that was asked for."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.hermite_e import hermeval

from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._plugin.base import blame
from pwhkit._pwh.model.system import System
from pwhkit._schema.record import Record

_POINTS = 2_000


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
            fitted = nonlinearity.fitted(v / spread, w / size)
            offset += float(np.mean(w - size * fitted(v / spread))) * branch.back.b.sum()
        unit = branch.replace(nonlinearity=fitted)
        branches.append(unit.rescaled(1 / spread, size))
    return decomposed.replace(branches=tuple(branches), offset=offset)
