"""An objective at work on some records: what is scored, the nuisance signals, the whitening and the loss."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwhkit._fitting.balance import balancing_gains, output_variances
from pwhkit._fitting.objective import Nuisance, Objective, noise_whitener
from pwhkit._fitting.prediction import Prediction
from pwhkit._numerics.precision import EXACT
from pwhkit._numerics.robust import robust_scale
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array, as_array
from pwhkit._schema.record import Record
from pwhkit._schema.spans import mask_of
from pwhkit._schema.traces import by_output

_STEP = 0.05  # of the scale, for the mean curvature of a loss; wide enough to see a kink
_MATERIAL_CHANGE = 0.01  # of the cost under new weights, below which another descent would hardly move


class Weighting:
    """Each list has an array for each trace, which is one real output of one record, from sample `skip` on."""

    def __init__(self, objective: Objective, records: Sequence[Record], skip: int, variance: float) -> None:
        self.objective, self._least_scale = objective, (EXACT * variance) ** 0.5
        self._records, self._ports = records, records[0].ports
        self.scored: list[NDArray[np.bool_]] = []
        self.nuisances: list[Array] = []
        """For each trace, rows that are orthogonal on the scored samples, and about as large as the output."""
        for index, record in enumerate(records):
            number, first, length = record._place or (index, 0, len(record))
            scored = ~mask_of(objective.excluded, number, first, first + len(record))
            for channel in range(self._ports.real_outputs):
                self.scored.append(scored[skip:])
                terms = [t for t in objective.nuisances if t.record in (None, number) and t.channel in (None, channel)]
                samples = np.arange(first + skip, first + len(record), dtype=float) if terms else scored[skip:]
                self.nuisances.append(_orthogonal(terms, samples, length, scored[skip:]) * variance**0.5)
        self.count = sum(int(scored.sum()) for scored in self.scored)
        """How many real values are scored."""
        self.gains: Array = balancing_gains(np.ones(self._ports.outputs), np.ones(self._ports.outputs), self._ports)
        """The weight of each real output."""
        self.whitener: Array = np.ones(1)
        self._predictors = _predictors(self.whitener)
        self.prediction: Prediction | None = None
        self.scale = 1.0

    @property
    def adapts(self) -> bool:
        """Whether how errors count follows the residuals."""
        return bool(self.objective.loss or self.objective.noise) or self._ports.outputs > 1

    def adapt(self, residuals: Sequence[Array]) -> bool:
        """Take the weights, the whitener and the scale from residuals. Return whether that changes their size."""
        before, taps = self.size(residuals), len(self.whitener)
        if self._ports.outputs > 1:
            self._balance(residuals)
        if self.objective.noise:
            pairs = zip(self._weighted(residuals), self.scored, strict=True)
            self.whitener = noise_whitener(self.objective.noise, [residual * scored for residual, scored in pairs])
            self._predictors = _predictors(self.whitener)
            self.follow(residuals)
        if self.objective.loss:
            kept = [self.whitened(index, r)[self.scored[index]] for index, r in enumerate(residuals)]
            self.scale = max(robust_scale(np.concatenate(kept)), self._least_scale)
        resized = self.objective.has_feedback and len(self.whitener) != taps
        return resized or abs(self.size(residuals) - before) > _MATERIAL_CHANGE * before

    def _balance(self, residuals: Sequence[Array]) -> None:
        kept = [residual[scored] for residual, scored in zip(residuals, self.scored, strict=True)]
        errors = map(np.concatenate, by_output(kept, self._ports))
        squares = np.array([robust_scale(e) ** 2 if self.objective.loss else e @ e / len(e) for e in errors])
        if np.isfinite(squares).all():
            self.gains = balancing_gains(squares, output_variances(self._records), self._ports)

    def _weighted(self, residuals: Sequence[Array]) -> list[Array]:
        return [self._times_gain(index, residual) for index, residual in enumerate(residuals)]

    def _times_gain(self, trace: int, rows: Array) -> Array:
        gain = float(self.gains[trace % len(self.gains)])
        return rows if gain == 1 else gain * rows

    def follow(self, residuals: Sequence[Array]) -> None:
        """Under feedback, give the whitener the best taps for these residuals, and keep its order."""
        self.prediction = None
        if self.objective.has_feedback and len(self.whitener) > 1:
            self.prediction = Prediction(self._weighted(residuals), self.scored, len(self.whitener) - 1)
            self.whitener = self.prediction.whitener
            self._predictors = _predictors(self.whitener)

    def whitened(self, trace: int, rows: Array, first: int = 0) -> Array:
        """Return signals that begin at sample `first`, weighted and whitened, with zeros where they are not scored.

        The filter starts afresh after every gap, and at `first`, with predictors of rising order.
        """
        order, scored = len(self.whitener) - 1, self.scored[trace][first : first + rows.shape[-1]]
        rows = self._times_gain(trace, rows)
        if self.objective.excluded and not scored.all():
            rows = _zeroed(rows, ~scored)
        if not order:
            return rows
        from pwhkit._numerics.columns import convolved

        stack = np.atleast_2d(rows)
        times = np.arange(len(scored))
        known = times - np.maximum.accumulate(np.where(scored, -1, times)) - 1  # scored samples just before each
        white, early = convolved(self.whitener, stack), np.flatnonzero(known < order)
        white[:, early] = sum(
            stack[:, np.maximum(early - lag, 0)] * self._predictors[known[early], lag] for lag in range(order + 1)
        )
        return white.reshape(rows.shape)

    def size(self, residuals: Sequence[Array]) -> float:
        """Return 2 σ² Σ ρ(e / σ) of the whitened residuals: for least squares, their sum of squares."""
        loss, errors = self.objective.loss, [self.whitened(index, r) for index, r in enumerate(residuals)]
        if loss is None:
            return sum(float(error @ error) for error in errors)
        with blame(loss):
            return 2 * self.scale**2 * sum(float(np.sum(loss.value(error / self.scale))) for error in errors)

    def weights(self, error: Array) -> Array:
        """Return ρ′(z) / z for whitened errors, by which reweighted least squares counts each."""
        z = np.where(error != 0, error / self.scale, EXACT)
        return np.asarray(self._slope(z) / z)

    def curvature(self, errors: Sequence[Array]) -> float:
        """Return the mean of ρ″ over the scored samples of whitened errors."""
        z = np.concatenate([error[scored] for error, scored in zip(errors, self.scored, strict=True)]) / self.scale
        return max(float(np.mean(self._slope(z + _STEP) - self._slope(z - _STEP))) / (2 * _STEP), _STEP)

    def _slope(self, z: Array) -> Array:
        if self.objective.loss is None:
            return z
        with blame(self.objective.loss):
            return np.reshape(self.objective.loss.slope(z), z.shape)


def _zeroed(rows: Array, places: NDArray[np.bool_]) -> Array:
    """Return a copy with zeros at some samples. A Jacobian keeps its layout, in which its products are quickest."""
    from pwhkit._numerics.columns import stacked

    copy = stacked(rows, rows[:0]) if rows.ndim == 2 else rows.astype(float)
    copy[..., places] = 0.0
    return copy


def _orthogonal(terms: Sequence[Nuisance], samples: Any, length: int, scored: NDArray[np.bool_]) -> Array:
    rows = np.zeros((0, len(samples)))
    for term in terms:
        with blame(term):
            rows = np.vstack([rows, as_array(term.signals(samples, length), "signals()")])
    if not len(rows) or not scored.any():
        return rows[:0]
    rows /= np.abs(rows).max(axis=1, keepdims=True).clip(np.finfo(float).tiny)
    powers, mixes = np.linalg.eigh(rows[:, scored] @ rows[:, scored].T / scored.sum())
    distinct = powers > EXACT * max(powers[-1], 1.0)
    return np.asarray((mixes[:, distinct] / np.sqrt(powers[distinct])).T @ rows)


def _predictors(whitener: Array) -> Array:
    """Return in row r the whitener for a sample with only r others before it, scaled to errors of equal variance.

    That is Levinson's recursion, backwards. The last row is zero, for a sample that is not scored.
    """
    rows, taps, gain = np.zeros((len(whitener) + 1, len(whitener))), whitener, 1.0
    while len(taps):
        rows[len(taps) - 1, : len(taps)] = gain * taps
        if (left := 1 - taps[-1] ** 2) <= EXACT:  # such noise has no stationary variance, or this was the last tap
            break
        taps, gain = (taps - taps[-1] * taps[::-1])[:-1] / left, gain * left**0.5
    return rows
