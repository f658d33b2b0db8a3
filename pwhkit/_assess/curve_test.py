"""Whether a slow residual is the response to a curve that the model lacks.

The tests in `stretches` need dozens of stretches in which the input moves, and an input of a few steps has too few.
This one takes its power from a model of the noise instead. It is a score (Lagrange multiplier) test in the regression

    A(q) e = A(q) (J δ + N ν + X β) + white noise

of the errors e on the model's derivatives J, the nuisance signals N, and some nonlinear terms X, each with a row for
each sample. A is the whitener of e. Noise is indifferent to the instants at which the input steps, so without a curve
X lowers the squared error by the noise's variance times a χ², with a degree of freedom for each term.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from pwhkit._assess.linearization import Linearization, split_directions
from pwhkit._assess.regressors import orthonormal_powers, standardized
from pwhkit._assess.stretches import FEWEST_SAMPLES
from pwhkit._assess.surplus import chance_gain
from pwhkit._model.model import Model
from pwhkit._numerics.precision import EXACT
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record

_LEVEL = 1e-7  # far below that of the other tests, since the χ² holds only as well as the model of the noise does
_HIGHEST_POWER = 3  # an even and an odd bend
_NUDGE = 1e-4  # of the input's deviation, for the model's response to a term
_LEVELS = 8  # of the output, at each of which the noise has a variance of its own
_QUIETEST = 0.1  # of the mean variance: a level with less would rule the test


class CurveTest(NamedTuple):
    """What the nonlinear terms show."""

    p_value: float = 1.0
    replaces_nuisances: bool = False
    """Whether the terms explain what the nuisances were fitted for, and leave those nothing significant."""

    @property
    def passed(self) -> bool:
        return self.p_value >= _LEVEL


def curve_test(model: Linearization, records: Sequence[Record]) -> CurveTest:
    """Test a fit to one real input and output, if its residual is slow or it has nuisances."""
    system = model.system
    if not system.ports.is_single or model.feedback or not (model.has_slow_residual or model.nuisances.any()):
        return CurveTest()
    if system.integrators(records[0].u):  # the powers of a level that wanders off are trends, as the noise's own are
        return CurveTest()
    outputs = [system.simulate(record.u, initial="steady") for record in records]
    terms = [rows[:, model.skip :] for rows in _terms(system, [record.u for record in records], outputs)]
    products, samples = model.whitened_products(terms, _weights(model, [y[model.skip :] for y in outputs]))
    parameters, count = len(model.x), len(terms[0])
    freedom = samples - parameters - count
    if freedom < FEWEST_SAMPLES or not np.isfinite(products).all():
        return CurveTest()

    def squared_error(*, with_terms: bool, with_nuisances: bool) -> float:
        dropped = model.nuisances & (not with_nuisances)
        target = np.concatenate([-model.x * dropped, np.zeros(count), [1.0]])
        used = np.concatenate([~dropped, np.full(count, with_terms), [False]])
        seen = split_directions(products, np.eye(len(products))[:, used]).seen
        return float(target @ products @ target - np.square(target @ products @ seen).sum())

    least = squared_error(with_terms=True, with_nuisances=True)
    variance = max(least / freedom, EXACT * float(np.concatenate([record.y for record in records]).var()))

    def p_value(gain: float) -> float:
        return float(chdtrc(count, max(gain, 0.0) / variance))

    beside = p_value(squared_error(with_terms=False, with_nuisances=True) - least)
    if not model.nuisances.any():
        return CurveTest(beside)
    instead = squared_error(with_terms=True, with_nuisances=False)
    explains = p_value(squared_error(with_terms=False, with_nuisances=False) - instead) < _LEVEL
    return CurveTest(beside, explains and instead - least < variance * chance_gain(int(model.nuisances.sum())))


def _weights(model: Linearization, outputs: Sequence[Array]) -> list[Array]:
    """Return a factor for each sample that evens out noise which grows with the output."""
    whitener, scored = model.noise.whiteners[0], np.concatenate(model.scored)
    white = np.concatenate([np.convolve(error, whitener)[: len(error)] for error in model.errors])
    y, squares = np.concatenate(outputs), np.square(white[scored])
    levels = np.searchsorted(np.linspace(y.min(), y.max(), _LEVELS + 1)[1:-1], y)
    sums, counts = (np.bincount(levels[scored], own, _LEVELS) for own in (squares / (squares.mean() or 1.0), None))
    variances = np.maximum((sums + 1) / (counts + 1), _QUIETEST)  # a level without samples has the mean
    return np.split(variances[levels] ** -0.5, np.cumsum([*map(len, outputs)])[:-1])


def _terms(system: Model, inputs: Sequence[Array], outputs: Sequence[Array]) -> list[Array]:
    """Return, as (terms, samples) for each record, what a curve would add to the output, to first order.

    The curve may lie at the input, at the output or in a feedback path, or make the speed depend on the level.
    """
    ends = np.cumsum([len(u) for u in inputs])[:-1]
    step = _NUDGE * (np.concatenate(inputs).std() or 1.0)
    input_powers, output_powers = (
        np.hsplit(np.array([*orthonormal_powers(standardized(np.concatenate(signals)), _HIGHEST_POWER)]), ends)
        for signals in (inputs, outputs)
    )
    terms = []
    for u, y, of_input, of_output in zip(inputs, outputs, input_powers, output_powers, strict=True):
        added = [*of_input[1:], *of_output[1:]]
        responses = [(system.simulate(u + step * power, initial="steady") - y) / step for power in added]
        rate = np.diff(y, prepend=y[0])
        terms.append(np.vstack([*responses, of_output[1:], rate * of_output[:-1], rate * of_input[:-1]]))
    return terms
