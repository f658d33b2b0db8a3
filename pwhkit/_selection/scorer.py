"""Fitting and scoring models on one set of samples."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Generic, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pwhkit._assess.residual_tests import depends_on_input
from pwhkit._fitting.objective import Objective
from pwhkit._fitting.output_problem import OutputProblem
from pwhkit._fitting.weighting import Weighting
from pwhkit._numerics.levenberg_marquardt import levenberg_marquardt
from pwhkit._numerics.precision import EXACT
from pwhkit._numerics.signals import FEW_MOTIONS, effective_samples
from pwhkit._resources import parallel_map
from pwhkit._schema.ports import padded
from pwhkit._schema.record import Record
from pwhkit._schema.traces import traces_of
from pwhkit._selection.budget import OutOfTimeError, WorkBudget
from pwhkit._selection.cross_validation import cross_validated, lasting_transient, prepare_cross_validation
from pwhkit._selection.stretch import scored_stretch
from pwhkit._selection.trial import M, Scored, SearchSpace, Trial

_LEAST_PENALTY = 1e-3  # while the residual is model error, of which any further parameter removes a little
_MOST_PENALTY = 0.025  # or a very slow residual would rule out even the parameters that the device needs
_RECALIBRATE = 0.97  # of the best error so far; a smaller gain hardly changes the residual's colour
_LOOSEST = 7.5e-4  # of the error, whatever the penalty: slow poles gain little in each of many steps
_MARGIN = 0.1  # penalties: what a little more convergence could still gain
_REWEIGHINGS = 3  # of a robust scale or a noise filter, which follow the residual closely by then
_DAMPING = 1e-4  # light, since most starts are neighbours of a minimum
_DIED_AWAY = 1e-4  # what is left of a transient that needs no initial state
_THREADED = 2_000  # samples; with fewer, a fit is mostly Python, which threads cannot share
_LONG_RECORD, _LONG_RECORD_STEPS = 40_000, 10  # steps are dear there, and starts come from a shorter stretch
_SPARED = 50  # a record can spare one sample in so many for a transient, at a cost of 1 % in standard error
_LEEWAY = 1.2  # a ratio of errors, for the parts of a score that do not follow the count of parameters


class _Goal(NamedTuple):
    """What a descent must reach."""

    error: float = np.inf
    useless: float = np.inf
    """The error from which a fit is not worth scoring."""
    patience: int = 2
    """Steps before its pace is judged. A start near a minimum shows it at once."""


class Scorer(Generic[M]):
    """Standardized records, on which every model is fitted and scored under one objective, from sample `skip` on.

    The score is log(held-out mean square error) + charges + `penalty` · parameters. Each fit is passed to `report`.
    A scorer without one is for rough work, and spares itself the cross-validation. The error of several outputs is
    the geometric mean of theirs, and `samples` counts real values.
    """

    def __init__(
        self,
        space: SearchSpace[M],
        records: Sequence[Record],
        objective: Objective,
        skip: int,
        budget: WorkBudget,
        report: "Callable[[Scorer[M], Trial[M]], None] | None" = None,
    ) -> None:
        self.space, self.records, self.objective = space, tuple(records), objective
        self.skip, self.budget, self._report = skip, budget, report
        self.samples = Weighting(objective, records, skip, 1.0).count
        self.independent_samples = effective_samples([y[skip:] - y.mean() for y in traces_of(r.y for r in records)])
        self.is_informative = self.independent_samples >= min(FEW_MOTIONS, self.samples / 2)
        self.penalty, self.tolerance = parameter_penalty(self.samples), space.tolerance
        self.is_model_error = False
        """Whether the residual that set the penalty shows structure, or could hide it."""
        self._calibrated_at = np.inf
        self._misses: WeakKeyDictionary[Trial[M], bool] = WeakKeyDictionary()

    def segment(self, samples: int) -> "Scorer[M]":
        """Return a scorer for rough work on the most excited segment of about this length."""
        records = scored_stretch(self.records, self.objective, samples)
        if sum(map(len, records)) == sum(map(len, self.records)):
            return self
        segment = Scorer(self.space, records, self.objective, self.skip, self.budget)
        segment.penalty = max(self.penalty, segment.penalty + 2 / segment.samples)  # AIC stands in for held-out data
        return segment

    def under(self, objective: Objective) -> "Scorer[M]":
        """Return a scorer for rough work on the same records, under another objective."""
        other = Scorer(self.space, self.records, objective, self.skip, self.budget)
        other.penalty = self.penalty
        return other

    def fit(self, model: M, steps: int = 30, incumbent: Trial[M] | None = None, prunable: int = 0) -> Trial[M] | None:
        """Descend from a model, or return None if it is unstable, or too large for these samples.

        The descent is given up when it will not beat `incumbent`, even if `prunable` parameters are removed later.
        It then gives None if the model is larger even so, or if its error is far too high.
        """
        if self.budget.expired():
            raise OutOfTimeError
        if model.span > self.skip or (count := model.parameter_count) >= self.samples or not model.is_stable:
            return None
        goal = _Goal()
        # A robust scale or a noise filter adapts to each fit, so the costs of two fits cannot be compared.
        if incumbent is not None and not (self.objective.loss or self.objective.noise):
            error = max(incumbent.error, 2 * incumbent.problem.cost(incumbent.x) * incumbent.problem.variance) + EXACT
            saved = incumbent.parameter_count - count + prunable
            to_beat = error * np.exp(self.penalty * saved)
            # The incumbent's charges and its rise on held-out samples are the most that a smaller model can save.
            useless = to_beat if saved < 0 else to_beat * _LEEWAY * (incumbent.held_out + EXACT) / error
            is_neighbour = self._report is not None and (saved < 0 or not prunable)
            goal = _Goal(to_beat, useless if saved < 0 or is_neighbour else np.inf, 0 if is_neighbour else 2)
        if self._report is not None and self.samples > _LONG_RECORD:
            steps = min(steps, _LONG_RECORD_STEPS)
        try:
            with np.errstate(all="ignore"):
                trial = self._descend(model, steps, goal)
        except np.linalg.LinAlgError:  # poles too crowded for double precision
            return None
        if trial is not None and self._report is not None:
            trial = replace(trial, held_out=trial.held_out * float(np.exp(self.space.uncertainty_charge(trial))))
            self._calibrate(trial)
            self._report(self, trial)
        return trial

    def fit_each(self, models: Iterable[M], steps: int = 30) -> list[Trial[M] | None]:
        """Fit several starts. Rough work runs on all cores, as nothing is reported, and so no fit affects the next."""
        mapped = map if self._report is not None or self.samples < _THREADED else parallel_map
        return list(mapped(lambda model: self.fit(model, steps), list(models)))

    def refit(self, model: M, records: Sequence[Record]) -> Trial[M] | None:
        """Fit a chosen model to other records, leaving out only the samples that its own memory needs."""
        skip = max(model.span, _spared(records, min(model.memory(_DIED_AWAY, self.records[0].u), self.skip)))
        final = Scorer(self.space, records, self.objective, skip, self.budget)
        final.tolerance = min(self.tolerance, SearchSpace.tolerance)
        return final.fit(model)

    def _descend(self, model: M, steps: int, goal: _Goal) -> Trial[M] | None:
        # Initial states are fitted to the early samples too. Left free, they would serve as extra signals.
        rings = self.space.fits_states and model.memory(_DIED_AWAY, self.records[0].u) > self.skip
        skip = _spared(self.records, self.skip) if rings else self.skip
        problem = OutputProblem(
            model, self.records, skip=skip, estimate_states=rings, hold_delay=True, objective=self.objective
        )
        x = problem.solved(problem.start, problem.per_record)
        if self._report is not None:
            prepare_cross_validation(problem)
        for _ in range(_REWEIGHINGS):
            x, history, converged = levenberg_marquardt(
                problem,
                x,
                max_iterations=steps,
                tolerance=min(self.tolerance * self.penalty, _LOOSEST),
                cost_to_beat=goal.error / (2 * problem.variance),
                damping=_DAMPING,
                patience=goal.patience,
            )
            self.budget.count_steps(problem, len(history) + (2 if rings else 1), self.space.parts(model))
            if not history[-1] < goal.useless / (2 * problem.variance):
                return None
            if not problem.reweigh(x):
                break
        errors = [-error[self.skip - problem.skip :] for error in problem.errors(x)]
        model, error = problem.system(x), sum(float(e @ e) for e in errors) / self.samples
        rise, root = (0.0, None) if self._report is None else cross_validated(problem, x)
        charges = self.space.charge(model, self.records, self.penalty)
        if rings and self.space.may_follow_drift(model, min(map(len, self.records))):
            charges += lasting_transient(problem, x)
        held_out = (error + rise) * float(np.exp(charges))
        return Trial(model, error, held_out, converged, errors, problem, x, root) if np.isfinite(held_out) else None

    def criterion(self, error: float, parameters: int, like: M) -> float:
        """Return the score of a model with as many parts as `like`.

        Each part counts two parameters more, for its delay and sizes. As in AICc, the penalty rises when the
        parameters near the independent samples of the output.
        """
        size = parameters * (1 + (parameters / self.independent_samples) ** 2) + 2 * self.space.parts(like)
        return float(np.log(error + EXACT)) + self.penalty * size

    def score(self, fit: Scored[M] | None) -> float:
        """Return the score of a fit: lower is better, and a failed fit is worst."""
        return np.inf if fit is None else self.criterion(fit.held_out, fit.parameter_count, fit.model)

    def beats(self, trial: Trial[M] | None, incumbent: Trial[M] | None) -> bool:
        """Whether a trial is better by more than a little more convergence could make it."""
        return self.score(trial) < self.score(incumbent) - _MARGIN * self.penalty

    def ranked(self, trials: Iterable[Trial[M] | None]) -> list[Trial[M]]:
        """Return the trials that did not fail, best first."""
        return sorted((trial for trial in trials if trial is not None), key=self.score)

    def best(self, *trials: Trial[M] | None) -> Trial[M] | None:
        """Return the trial of the lowest score, or None if all failed."""
        return min(trials, key=self.score, default=None)

    def leaves_only_noise(self, trial: Trial[M] | None) -> bool:
        """Whether nothing in the residual can be traced to the input, on records that would show it."""
        return trial is not None and (trial.is_exact or (self.is_informative and not self.misses(trial)))

    def misses(self, trial: Trial[M]) -> bool:
        """Whether the residual tests trace something to the input."""
        if trial not in self._misses:
            pairs = zip(self.records, trial.problem.signals(trial.errors), strict=True)
            cleaned = [r.replace(y=trial.model.simulate(r.u) + padded(e, self.skip, 0)) for r, e in pairs]
            feedback = self.objective.has_feedback
            self._misses[trial] = depends_on_input(trial.model, cleaned, trial.errors, feedback=feedback)
        return self._misses[trial]

    def _calibrate(self, trial: Trial[M]) -> None:
        """Take the penalty from the best predictor so far, whose residual is the nearest to the noise."""
        if trial.held_out + EXACT >= _RECALIBRATE * self._calibrated_at:
            return
        self._calibrated_at = trial.held_out + EXACT
        independent = self.samples if trial.is_exact else effective_samples(trial.errors)
        if (own := self.space.penalty(independent)) is not None:
            self.penalty = own
            return
        least = parameter_penalty(self.samples)
        self.is_model_error = trial.is_exact or not self.leaves_only_noise(trial)
        if self.is_model_error:
            # Model error is a function of the input, and no more independent than the output, however white it looks.
            independent, least = min(independent, self.independent_samples), max(least, _LEAST_PENALTY)
        self.penalty = max(min(parameter_penalty(independent), _MOST_PENALTY), least)


def parameter_penalty(independent: float) -> float:
    """Return what a parameter must gain, beyond the 2 / n that cross-validation takes: half of BIC's log(n) / n."""
    return max(float(np.log(independent)) / 2, 2.0) / independent


def _spared(records: Sequence[Record], skip: int) -> int:
    """Return as much of a skip as the records can spare: 2 % of the shortest."""
    return min(skip, min(map(len, records)) // _SPARED)
