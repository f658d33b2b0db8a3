"""Charges, in parameters, for what fits the records but is apt to fail on other inputs."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Array, Filter, Nonlinearity, Record, System
from pwhkit_plugins.nonlinearities import Spline

_SAMPLED = 4_000


def fragility(system: System, records: Sequence[Record], varied: bool) -> float:
    """Return the sum of the charges. Records that are not `varied` are too short to show a polynomial's range."""
    u = records[0].u[:_SAMPLED]
    charge, outputs, late = 0.0, [], slice(len(u) // 4, None)
    for branch in system.branches:
        function, inner = branch.nonlinearity, [branch.front.apply(record.u) for record in records]
        v = inner[0][:_SAMPLED]
        w = function(v)
        outputs.append(branch.back.apply(w)[late])
        charge += _amplification(branch.front, u[late], v[late]) + _amplification(branch.back, w[late], outputs[-1])
        charge += _overhang(function, np.concatenate(inner))
        if not varied:
            charge += 2 * (max(function.power_series() or (1,)) - 1)
    # Branches that are much larger than their sum cancel only on inputs like the fitted one.
    return charge + 4 * _excess(sum(float(z.var()) for z in outputs), float(np.var(sum(outputs))))


def _amplification(block: Filter, before: Array, after: Array) -> float:
    """Charge for gain at frequencies that the signal does not excite: more for white noise than for the signal."""
    response = block.impulse_response(min(block.memory(1e-2) + 1, _SAMPLED))
    return 2 * _excess(float(response @ response * before.var()), 2 * float(after.var()))


def _overhang(function: Nonlinearity, v: Array) -> float:
    """Charge for knots that a refitted gain has carried beyond the data, where a spline should be straight."""
    if not isinstance(function, Spline):
        return 0.0
    beyond = max(v.min() - function.positions[0], function.positions[-1] - v.max()) / (np.ptp(v) or 1.0)
    return 40 * float(np.clip(beyond - 0.05, 0, 1))


def _excess(power: float, reference: float) -> float:
    return float(np.log(power / reference)) if power > reference > 0 else 0.0
