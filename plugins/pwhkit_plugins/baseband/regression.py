"""Least squares on the terms of a generalized memory polynomial, with sizes chosen by cross-validation."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import groupby, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.blas import zherk

from pwhkit import PwhkitError, Record
from pwhkit_plugins.baseband.alignment import main_delay
from pwhkit_plugins.baseband.branch import EnvelopeBranch
from pwhkit_plugins.baseband.envelope import Envelope
from pwhkit_plugins.baseband.model import Baseband
from pwhkit_plugins.baseband.taps import Complex, Taps, lagged

_FOLDS = 5  # consecutive blocks, so that coloured errors do not leak between them
_CHUNK = 4_000  # samples whose terms are held at a time
_RIDGES = (1e-11, 1e-8, 1e-6, 1e-5, 1e-4)  # of each term's energy: an oversampled signal's lags are all but dependent
_LEAST_GAIN = 1e-4  # of the error, for each further term
_PASSES = 3  # over the sizes, each changed with the others held


class Term(NamedTuple):
    """u[n − lag] · |u[n − lag − cross]| ^ power."""

    power: int
    cross: int
    lag: int


class Sizes(NamedTuple):
    """Every order up to `order` has the lags from −`lookahead` to `memory`. The linear term may reach further."""

    order: int
    memory: int
    lookahead: int
    linear_memory: int = 0
    linear_lookahead: int = 0
    cross_lags: int = 0
    """The cross terms have envelopes that lead and lag by up to so many samples."""
    cross_order: int = 1
    cross_memory: int = 0

    def terms(self) -> list[Term]:
        linear = range(-max(self.lookahead, self.linear_lookahead), max(self.memory, self.linear_memory) + 1)
        aligned = product(range(1, self.order), [0], range(-self.lookahead, self.memory + 1))
        crosses = [cross for cross in range(-self.cross_lags, self.cross_lags + 1) if cross]
        cross_lags = range(-min(self.lookahead, self.cross_memory), self.cross_memory + 1)
        crossed = product(range(1, self.cross_order), crosses, cross_lags)
        return [Term(*term) for term in (*product([0], [0], linear), *aligned, *crossed)]


def fit_polynomial(
    records: Sequence[Record], choices: Mapping[str, Sequence[int]], delay: int | None = None
) -> Baseband:
    """Return the model with the least held-out error, of those whose `Sizes` are among the rising `choices`.

    Lag 0 lies at `delay`, or else at the peak of the cross-correlation.
    """
    delay = main_delay(records) if delay is None else delay
    aligned = [record.aligned(delay) for record in records]
    room = min(map(len, aligned)) // (2 * _FOLDS)
    choices = {
        name: [size for size in sizes if "order" in name or size <= room] or sizes[:1]
        for name, sizes in choices.items()
    }
    regression = _Regression(aligned, Sizes(**{name: sizes[-1] for name, sizes in choices.items()}).terms())
    score = cache(lambda sizes: min((regression.score(sizes.terms(), ridge), ridge) for ridge in _RIDGES))
    # The search begins at modest sizes, a third of the way up.
    best = Sizes(**{name: sizes[len(sizes) // 3] for name, sizes in choices.items()})
    for name, sizes in [*choices.items()] * _PASSES:
        best = min((best._replace(**{name: size}) for size in sizes), key=score)
    return regression.model(best.terms(), score(best)[1], delay)


class _Regression:
    """The products of the terms, a constant and the output, in each fold."""

    def __init__(self, records: Sequence[Record], terms: Sequence[Term]) -> None:
        self._rows = {term: row for row, term in enumerate(terms)}
        self._scale = float(np.sqrt(np.mean([np.mean(np.abs(record.u) ** 2) for record in records]))) or 1.0
        lags = [lag for term in terms for lag in (0, term.lag, term.lag + term.cross)]
        ahead, back = -min(lags), max(lags)
        self._samples = sum(max(len(record) - ahead - back, 0) for record in records)
        if self._samples < 2 * _FOLDS:
            raise PwhkitError(
                f"Too few samples: {self._samples} are left beside lags from {-ahead} to {back}. "
                "Record more, or ask for a shorter memory."
            )
        self._products = np.zeros((_FOLDS, len(terms) + 2, len(terms) + 2), complex)
        for record in records:
            edges = np.linspace(back, max(len(record) - ahead, back), _FOLDS + 1).astype(int)
            for fold, products in enumerate(self._products):
                for first in range(edges[fold], edges[fold + 1], _CHUNK):
                    stop = min(first + _CHUNK, edges[fold + 1])
                    rows = _regressors(record.u[first - back : stop + ahead] / self._scale, terms)
                    rows = np.vstack([rows[:, back : back + stop - first], np.ones(stop - first), record.y[first:stop]])
                    upper = zherk(1.0, rows.T, trans=2)
                    products += upper + np.triu(upper, 1).conj().T

    def _of(self, terms: Sequence[Term]) -> Complex:
        rows = [*map(self._rows.__getitem__, terms), -2, -1]
        return self._products[:, rows][:, :, rows]

    def score(self, terms: Sequence[Term], ridge: float) -> float:
        """Return the log of the held-out error, and a little for each term."""
        folds, error = self._of(terms), 0.0
        for fold in folds:
            weights = np.append(_solved(folds.sum(axis=0) - fold, ridge), -1)
            error += float((weights.conj() @ fold @ weights).real)
        floor = _RIDGES[0] * float(folds[:, -1, -1].real.sum()) + np.finfo(float).tiny
        return float(np.log(max(error, floor))) + _LEAST_GAIN * len(terms)

    def model(self, terms: Sequence[Term], ridge: float, delay: int) -> Baseband:
        """Return the fit to all samples, with a branch for each power and each lag of the envelope."""
        *weights, offset = _solved(self._of(terms).sum(axis=0), ridge)
        linear, branches = Taps(), []
        for (power, cross), group in groupby(zip(terms, weights, strict=True), lambda pair: pair[0][:2]):
            own, values = zip(*group, strict=True)
            taps = Taps(lags=[term.lag for term in own], values=np.array(values) / self._scale)
            if not power:
                linear = taps
                continue
            back, gain = taps.normalized()
            envelope = Envelope(powers=(power,), coefficients=[gain], scale=self._scale)
            branches.append(EnvelopeBranch(envelope=envelope, modulation=Taps(unit_lag=cross), back=back))
        return Baseband.aligned(delay, linear=linear, branches=branches, offset=complex(offset))


def _regressors(u: Complex, terms: Sequence[Term]) -> Complex:
    rows = []
    for (power, cross), group in groupby(terms, lambda term: term[:2]):
        rows.append(lagged(u * np.abs(lagged(u, [cross])[0]) ** power, [term.lag for term in group]))
    return np.vstack(rows)


def _solved(products: Complex, ridge: float) -> Complex:
    """Return the weights that predict the last signal from the others."""
    matrix = products[:-1, :-1]
    matrix = matrix + np.diag(ridge * matrix.diagonal().real + np.finfo(float).tiny)
    return np.asarray(cho_solve(cho_factor(matrix, check_finite=False), products[:-1, -1], check_finite=False))
