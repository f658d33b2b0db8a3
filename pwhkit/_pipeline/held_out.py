"""One score for models of any family: their error on samples that no search has seen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._fitting.balance import output_variances
from pwhkit._fitting.objective import Objective
from pwhkit._fitting.weighting import Weighting
from pwhkit._model.model import Model
from pwhkit._numerics.precision import EXACT
from pwhkit._numerics.robust import robust_scale
from pwhkit._pipeline.fit_outputs import FitOutputs
from pwhkit._schema.record import Record
from pwhkit._schema.traces import by_output, geometric_mean
from pwhkit._selection.scorer import parameter_penalty
from pwhkit._selection.stretch import scored_stretch

_HELD_OUT = 0.25  # of the scored samples, at the end of each record of the stretch
_OVERFITTED = 0.25  # in score, against the training samples: over four times what chance does to a thousand samples
_MOST_PENALTY = 0.01  # or a few held-out samples would rule out the parameters that the device needs


class Judgement(NamedTuple):
    """A model on the held-out samples."""

    rmse: float
    score: float
    optimistic_score: float
    """The score with the error on the training samples, if that is lower. More samples would close the gap."""
    leaves_only_noise: bool
    """On the whole stretch. No other model can then do much better."""


class Split:
    """The most excited stretch of the records, whose ends are held out of the `training` records.

    The score is log(e / var y) + penalty · parameters. The error e is the mean square of a free run's error on the
    held-out samples: of its rate for a device that integrates, and a robust one under a loss. Of several outputs it is
    the geometric mean. Initial states and nuisances belong to the records, and are fitted to the whole stretch.
    """

    def __init__(self, records: Sequence[Record], objective: Objective, samples: int, integrators: int) -> None:
        self._records, self._integrators = scored_stretch(records, objective, samples), integrators
        self._objective = objective.replace(noise=objective.noise if objective.has_feedback else None)
        self.samples = sum(map(len, self._records))
        masks = Weighting(objective, self._records, 0, 1.0).scored[:: records[0].ports.real_outputs]
        self._cuts = [int(np.searchsorted(mask.cumsum(), (1 - _HELD_OUT) * mask.sum())) + 1 for mask in masks]
        self.training = [record[: max(cut, 2)] for record, cut in zip(self._records, self._cuts, strict=True)]
        values = _HELD_OUT * sum(int(mask.sum()) for mask in masks) * records[0].ports.real_outputs
        self.penalty = min(parameter_penalty(max(values, 1.0)), _MOST_PENALTY)

    def judge(self, model: Model) -> Judgement:
        """Return the figures of a model that was fitted to the `training` records."""
        outputs = FitOutputs(model, self._records, self._objective)
        error = self._error(outputs, [slice(cut, None) for cut in self._cuts])
        fitted = self._error(outputs, [slice(cut) for cut in self._cuts])
        if not np.isfinite(error):
            raise PwhkitError("Its model diverges on the held-out samples.")
        relative = np.array([error, min(error, fitted)]) / geometric_mean(output_variances(self._records))
        score, optimistic = (np.log(relative + EXACT) + self.penalty * model.parameter_count).tolist()
        tests = outputs.tests(self._objective.has_feedback)
        is_noise = tests.whiteness is not None and not tests.depends_on_input and score - optimistic < _OVERFITTED
        return Judgement(error**0.5, score, optimistic, is_noise)

    def _error(self, outputs: FitOutputs, parts: Sequence[slice]) -> float:
        """Return the mean square error on one part of each record."""
        problem, ports, order, errors = outputs.problem, self._records[0].ports, self._integrators, []
        for trace, (residual, scored) in enumerate(zip(outputs.residuals, outputs.scored, strict=True)):
            if self._objective.has_feedback:  # in closed loop, the plain error favours a model of the controller
                residual = np.convolve(residual, problem._weighting.whitener)[: len(residual)]
            whole = np.convolve(~scored, np.ones(order + 1))[: len(scored)] == 0
            part = parts[trace // problem.channels]
            errors.append(np.pad(np.diff(residual, order), (order, 0))[part][whole[part]])
        joined = [np.concatenate(own) for own in by_output(errors, ports)]
        if len(joined[0]) < 2:
            raise PwhkitError("Too few samples: none are left to hold out. Record more, or name a model.")
        squares = [robust_scale(e) ** 2 if self._objective.loss else e @ e / len(e) for e in joined]
        return (1 + ports.is_complex) * geometric_mean(squares)
