"""A fitted model's output, to first order in its parameters."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pwhkit._assess.noise import Noise, correlation_time
from pwhkit._errors import DeclinedError
from pwhkit._fitting.from_rest import rest_suffices
from pwhkit._fitting.objective import NoiseModel, Objective
from pwhkit._fitting.output_problem import OutputProblem
from pwhkit._model.model import Model
from pwhkit._model.parameters import Layout
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record
from pwhkit._schema.traces import traces_of

_ROUNDING = 1e-14  # eigenvalues of the equilibrated JᵀJ below this share of the largest count as zero
_STATE_STEPS = 20  # of Gauss-Newton; the output is almost linear in the states, so it seldom takes more than a few
_SLOW_RESIDUAL = 2.0  # samples that count as one; white noise stays far below
_NO_EFFECT = 1e-200  # a diagonal element of JᵀJ by whose root nothing can be divided safely
_FFT_BLOCK = 1024  # samples; lengths are multiples of it, which transform quickly
_SINGULAR = 1e-12  # of the largest singular value of the whitened JᵀJ, just above rounding


class Split(NamedTuple):
    """A subspace of parameters, split by what the data say of it. Directions are columns."""

    seen: Array
    """Directions whose effects on the output are orthonormal, so that seen seenᵀ inverts JᵀJ."""
    unseen: Array
    """Directions without effect."""


def with_fitted_states(
    model: Model, records: Sequence[Record], objective: Objective, skip: int | None = None
) -> tuple[OutputProblem, Array]:
    """Return a model's problem, and its own parameters there with the states and nuisances that fit best."""
    problem = OutputProblem(model, records, skip=skip, hold_delay=True, objective=objective)
    x = problem.solved(problem.start, problem.per_record, _STATE_STEPS)
    if problem.reweigh(x):
        x = problem.solved(x, problem.per_record, _STATE_STEPS)
    if model.graph() is None and skip is None:
        from_rest = OutputProblem(model, records, skip=0, estimate_states=False, objective=objective)
        if rest_suffices(from_rest, from_rest.start, problem, x):
            return from_rest, from_rest.solved(from_rest.start, from_rest.per_record)
    return problem, x


class Linearization:
    """A model's errors under an objective, and JᵀJ and Jᵀr in coordinates x that include any initial states."""

    def __init__(
        self, model: Model, records: Sequence[Record], structure: Any, objective: Objective, noise: NoiseModel
    ) -> None:
        model, tangents = _structured(model, structure)
        self.system, self.layout, self.graph = model, Layout(model), model.graph()
        problem, self.x = with_fitted_states(model, records, objective)
        self._problem, self.skip, self.scored = problem, problem.skip, problem.scored
        self.residuals = [-residual for residual in problem.residuals(self.x)]
        """Measured minus modelled output and nuisances, for each trace from sample `skip` on."""
        is_plain = objective.is_plain and problem.channels == 1
        self.errors = self.residuals if is_plain else [-error for error in problem.errors(self.x)]
        """The same as the objective counts it."""
        self.weights = None if objective.is_plain else problem.weights(self.x)
        self.feedback, self.whitener = objective.has_feedback, problem._weighting.whitener
        self.whitened = problem.whitened
        self.noise = Noise(self.errors, sum(int(scored.sum()) for scored in self.scored), noise, problem.channels)
        self.matrix, self.gradient = _products(problem, self.x)
        extra = np.eye(len(problem.per_record))
        self.tangents: Array = np.eye(problem.size) if tangents is None else block_diag(tangents, extra)
        """The directions that the structure leaves free."""
        self.per_record: Array = np.eye(problem.size)[:, problem.per_record]
        self.nuisances = np.isin(np.arange(problem.size), np.setdiff1d(problem.per_record, problem.states))
        """Whether each coordinate is the amount of a nuisance signal."""
        self.to_values = problem._derivative()
        """The derivative of `layout.values` by x."""
        self.sizes: Array = _sizes(self.matrix)
        """The size of each coordinate's effect on the output."""

    @cached_property
    def has_slow_residual(self) -> bool:
        """Whether neighbouring residuals are so alike that they count as one."""
        return correlation_time(self.residuals) >= _SLOW_RESIDUAL

    def cleaned(self, records: Sequence[Record]) -> list[Record]:
        """Return the records less the nuisances, and less the part of each residual that the objective discounts."""
        if self.weights is None:
            return list(records)
        cleaned = []
        for index, (measured, residual) in enumerate(zip(traces_of(r.y for r in records), self.residuals, strict=True)):
            removed = self._problem._nuisance(self.x, index) + (1 - self.weights[index]) * residual
            y = measured[self.skip :] - removed
            cleaned.append(np.append(self._early(measured, y, removed), y))
        return [record.replace(y=y) for record, y in zip(records, self._problem.signals(cleaned), strict=True)]

    def _early(self, measured: Array, later: Array, removed: Array) -> Array:
        """The unscored samples cannot be checked, so they are only kept within the range of the others."""
        return np.asarray(
            np.clip(measured[: self.skip] - np.median(removed[: self.skip + 1]), later.min(), later.max())
        )

    def coordinates(self, path: str) -> Array:
        """Return 1 for the coordinates of the values at a path, and 0 for the others."""
        return np.asarray(self.to_values[self.layout.places(path)].any(axis=0), dtype=float)

    def release(self) -> None:
        """Free the model's inner signals, which only `cleaned` and the methods that form the Jacobian need."""
        self._problem._forget()  # `whitened` keeps the problem itself alive
        del self._problem

    def split(self, directions: Array) -> Split:
        """Split the span of some directions."""
        return split_directions(self.matrix, directions)

    def colour(self, seen: Array) -> tuple[Array, Array]:
        """Return what the noise's colour does along directions with orthonormal effects.

        First, the covariance of the noise's parts along those effects, relative to its variance. For the effects'
        spectra Q(ω) and the noise's relative spectrum S(ω) that is the mean over ω of S Q Qᴴ, by Parseval's theorem.
        Second, the step that would minimise the whitened error.
        """
        count, noise, channels = seen.shape[1], self.noise, self._problem.channels
        if noise.is_white and channels == 1:
            return np.eye(count), -seen @ (self.gradient @ seen)
        coloured = []
        gains, products = np.zeros((count, count)), np.zeros((count + 1, count + 1))
        for trace, rows, error in self._problem.jacobians(self.x):
            whitener = noise.whiteners[trace % channels]
            padded = len(error) + len(error) // 8  # so that little of the noise's correlation wraps around
            length = _FFT_BLOCK * (padded // _FFT_BLOCK + 1)
            moving = rows.any(axis=1)  # most rows belong to the states and nuisances of other records
            spectra = np.fft.rfft(np.vstack([seen[moving].T @ rows[moving], error]), length)
            white = np.fft.irfft(spectra * np.fft.rfft(whitener, length))[:, len(whitener) - 1 : len(error)]
            products += white @ white.T
            weights = 2 * noise.spectrum(trace % channels, length) / length
            weights[[0, -1]] /= 2
            coloured.append((spectra[:-1] * np.sqrt(weights)).view(float))
            if len(coloured) == channels:  # noise that several outputs share does not average out between them
                for mixed in np.tensordot(noise.mixing, coloured, 1):
                    gains += mixed @ mixed.T
                coloured.clear()
        return gains, -seen @ np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=_SINGULAR)[0]

    def whitened_products(self, signals: Sequence[Array], weights: Sequence[Array]) -> tuple[Array, int]:
        """Return Z Zᵀ, and how many samples it sums, for one real output.

        The rows of Z are the derivatives by x, some further `signals` of each record from sample `skip` on, and the
        model minus the measurement, all through the noise's whitener and then times the `weights`. Samples at which
        the whitener reaches a gap are left out.
        """
        whitener, size = self.noise.whiteners[0], len(self.x) + len(signals[0]) + 1
        further = [self.whitened(trace, rows) for trace, rows in enumerate(signals)]
        products, samples, done = np.zeros((size, size)), 0, [0] * len(signals)
        for trace, rows, error in self._problem.jacobians(self.x):
            stretch = slice(done[trace], done[trace] + len(error))
            done[trace] = stretch.stop
            if len(error) < len(whitener):
                continue
            usable = np.convolve(~self.scored[trace][stretch], np.ones(len(whitener)), "valid") == 0
            stack = (*rows, *further[trace][:, stretch], error)
            white = np.array([np.convolve(row, whitener, "valid")[usable] for row in stack])
            white *= weights[trace][stretch][len(whitener) - 1 :][usable]
            products += white @ white.T
            samples += int(usable.sum())
        return products, samples

    def residuals_after(self, step: Array) -> list[Array]:
        """Return the errors after a step, to first order."""
        changes = [[np.zeros(0)] for _ in self.errors]
        for trace, rows, _ in self._problem.jacobians(self.x):
            changes[trace].append(step @ rows)
        return [residual - np.concatenate(parts) for residual, parts in zip(self.errors, changes, strict=True)]


def _sizes(matrix: Array) -> Array:
    diagonal = np.diag(matrix)
    return np.sqrt(np.where(diagonal > _NO_EFFECT, diagonal, 1.0))


def split_directions(matrix: Array, directions: Array) -> Split:
    """Split the span of some directions by JᵀJ."""
    reduced = directions.T @ matrix @ directions
    sizes = _sizes(reduced)
    values, vectors = np.linalg.eigh(reduced / np.outer(sizes, sizes))
    vectors = (directions / sizes) @ vectors
    seen = values > _ROUNDING * max(values.max(initial=0), 1.0)
    return Split(vectors[:, seen] / np.sqrt(values[seen]), vectors[:, ~seen])


def _products(problem: OutputProblem, x: Array) -> tuple[Array, Array]:
    """Return JᵀJ and Jᵀ errors. Under a loss, its weights are in the errors alone."""
    if problem.objective.loss is None:
        matrix, gradient = problem.normal_equations(x)
        return matrix * (problem.samples * problem.variance), gradient * (problem.samples * problem.variance)
    matrix, gradient = np.zeros((problem.size, problem.size)), np.zeros(problem.size)
    for _, rows, error in problem.jacobians(x):
        matrix += rows @ rows.T
        gradient += rows @ error
    return matrix, gradient


def _structured(model: Model, structure: Any) -> tuple[Model, Array | None]:
    """Return the model and its structure's Jacobian: None if that leaves all free, or does not hold in this scale."""
    with suppress(DeclinedError):
        constrained, tie = model._under(structure)
        if tie and tie.holds:
            return constrained, tie.jacobian(tie.start)
    return model, None
