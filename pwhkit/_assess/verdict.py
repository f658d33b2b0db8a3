"""The checks behind a verdict, and their wording."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pwhkit import _defaults
from pwhkit._assess.assessed import Diagnostics
from pwhkit._assess.channel_tests import ResidualTests
from pwhkit._assess.covariance import Covariance
from pwhkit._assess.few_motions import too_few_motions
from pwhkit._assess.linearization import Linearization
from pwhkit._assess.noise import correlation_time
from pwhkit._assess.surplus import Surplus, chance_gain
from pwhkit._assess.validation import failing_outputs
from pwhkit._numerics.precision import EXACT
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array
from pwhkit._schema.traces import geometric_mean
from pwhkit._schema.verdict import Behaviour, Finding

_LOOSE = 0.3  # the relative standard error beyond which a filter is called poorly determined


class Sums(NamedTuple):
    """Sums of squares over the scored samples, as the objective counts them."""

    total: float
    """Of the output about its mean."""
    error: float
    linear_error: float
    """Of the baseline."""


class Judge:
    """Weighs a fit's diagnostics."""

    def __init__(
        self,
        model: Linearization,
        covariance: Covariance,
        diagnostics: Diagnostics,
        sums: Sums,
        tests: ResidualTests,
        u: Array,
    ) -> None:
        """`u` is the longest input."""
        self._model, self._covariance, self._facts, self._share, self._u = (
            model,
            covariance,
            diagnostics,
            tests.share,
            u,
        )
        self._total, self._error, self._linear_error = sums
        self._relative = (sums.error / (sums.total or 1.0)) ** 0.5
        if diagnostics.outputs:  # in the sums, the output with the least noise outweighs the others
            self._relative = 10 ** (diagnostics.nmse_db / 20)
        self._exact = sums.error <= EXACT * sums.total
        self._level: float = max(covariance.noise_level, EXACT * self._total / max(covariance.rank, 1))
        self._linear_left, self._nonlinear_left = (test is not None and not test.passed for test in tests[1:3])
        self._richer = model.system.advice
        self._beyond = "If it stays, the device lies outside the model class" + (
            ', as with feedback: try model="any" (--model any).'
            if model.system.name == _defaults.MODEL and not diagnostics.search.families
            else "."
        )
        self._where = failing_outputs(*tests[1:3])

    def findings(self) -> tuple[Behaviour, list[Finding]]:
        """Run every check."""
        behaviour, system = self._behaviour(), self._model.system
        findings = [*self._signal(behaviour), *self._structure(), *self._noise(), *self._samples(), *self._loss()]
        if behaviour != "noise":
            with blame(system):
                findings += system.findings(Surplus(self._model, self._covariance.rank, self._total, self._level))
            if not (self._exact or self._linear_left or self._nonlinear_left):
                size = self._covariance.rank if behaviour == "nonlinear" else 0
                findings += too_few_motions(self._model, self._facts, size, self._u)
            findings += [*self._search(), *self._ringing(), *self._ambiguity()]
        if behaviour == "nonlinear":
            findings += self._loose_filters()
        return behaviour, findings

    def _beyond_chance(self, gain: float, parameters: int) -> bool:
        return gain > self._level * chance_gain(max(parameters, 1))

    def _gain_over_linear(self) -> float:
        """Return the error that the model saves, with what the linear model absorbed of the noise given back."""
        linear = self._facts.linear_model
        return float(self._linear_error + self._level * (linear.parameter_count if linear else 0) - self._error)

    def _behaviour(self) -> Behaviour:
        graph, rank = self._model.graph, self._covariance.rank
        if (graph and not graph.outputs) or not self._beyond_chance(self._total - self._error, rank):
            return "noise"
        series = [function.power_series() for function in graph.nonlinearities.values()] if graph else [None]
        if all(terms is not None and not any(c for d, c in terms.items() if d > 1) for terms in series):
            return "linear"
        if self._facts.baseline != _defaults.LINEAR_TITLE:  # to equal it is no sign of linearity
            return "nonlinear"
        # A model that a linear one beats is wrong, and says nothing of whether the system is linear.
        gain = abs(self._gain_over_linear())
        # Slow residuals leave little significant. A large gain is then still no ground to call the system linear.
        large = gain > max(
            0.5 * self._error, self._covariance.variance * chance_gain(max(rank, 1)), EXACT * self._total
        )
        return "nonlinear" if large or self._beyond_chance(gain, rank) else "linear"

    def _signal(self, behaviour: str) -> Iterator[Finding]:
        left = self._linear_left or self._nonlinear_left
        if behaviour == "noise":
            reason = "The model explains nothing significant" + ("." if left else ": the output looks like pure noise.")
            advice = self._richer if left else "Check the channels, their alignment in time and the level of the input."
            yield Finding(check="signal", doubtful=True, reason=reason, advice=advice)
        elif self._facts.linear and self._beyond_chance(-self._gain_over_linear(), self._covariance.rank):
            yield Finding(
                check="linear-model",
                doubtful=True,
                reason=f"A {self._facts.baseline} fits better, with an RMSE of {self._facts.linear.rmse:.3g} against "
                f"{self._facts.rmse:.3g}.",
                advice=f"The model may lack a linear term, or memory. {self._richer}",
            )
        elif behaviour == "linear" and not left:
            yield Finding(
                check="linearity",
                reason="The system is linear as far as these data show.",
                advice="Of filters in series, only the cascade is determined." if self._model.graph else "",
            )

    def _structure(self) -> Iterator[Finding]:
        check = "residual-structure"
        if self._exact:
            yield Finding(check=check, reason="The residual is at the level of rounding.")
        elif self._linear_left or self._nonlinear_left:
            sources = ["the input"] * self._linear_left + ["nonlinear terms of the input"] * self._nonlinear_left
            part = self._relative * self._share**0.5
            size = f"The whole residual is {_percent(self._relative)} of the output (RMS)"
            size += f", and the structure found in it roughly {_percent(part)}." if part else "."
            small = "That is small, and may not matter for your use. " if (part or self._relative) < 0.01 else ""
            yield Finding(
                check=check,
                doubtful=True,
                reason=f"Structure is left in the residual{self._where}: it correlates with "
                f"{' and with '.join(sources)}. {size}",
                advice=f"{small}{self._richer} {self._beyond}",
            )
        elif self._facts.whiteness is not None:
            colour = "white" if self._facts.whiteness.passed else "coloured"
            yield Finding(check=check, reason=f"The residual looks like {colour} noise, unrelated to the input.")

    def _noise(self) -> Iterator[Finding]:
        known = self._facts.search.noise_variance
        if known is None or self._exact:
            return
        margin = 0.2 + 5 * (2 * correlation_time(self._model.errors) / self._facts.samples) ** 0.5
        rmse = geometric_mean([score.rmse for score in self._facts._each])
        variance = self._covariance.variance if self._model.weights is None else rmse**2
        doubtful, mean = (
            variance > known * (1 + margin),
            " (geometric means over the outputs)" * bool(self._facts.outputs),
        )
        yield Finding(
            check="noise-level",
            doubtful=doubtful,
            reason=f"The residual's RMS of {rmse:.3g} is {'above' if doubtful else 'consistent with'} "
            f"the noise of {known**0.5:.3g} measured between periods{mean}.",
            advice=self._richer if doubtful else "",
        )

    def _samples(self) -> Iterator[Finding]:
        samples, rank = self._model.noise.samples, self._covariance.rank
        if samples < 4 * rank or (self._facts.whiteness is None and not self._exact):
            yield Finding(
                check="samples",
                doubtful=samples <= rank + 2 or not self._exact,
                reason=f"{self._facts.samples} scored samples are too few to check a model of {rank} parameters.",
                advice="Record more, or validate on other data.",
            )

    def _loss(self) -> Iterator[Finding]:
        loss, weights = (self._facts.objective or {}).get("loss"), self._model.weights
        if isinstance(loss, dict) and weights:
            count = sum(int(np.sum(own[scored] < 0.5)) for own, scored in zip(weights, self._model.scored, strict=True))
            yield Finding(
                check="loss",
                reason=f"The model is judged under the loss {loss['name']!r}, in which {count} of "
                f"{self._model.noise.samples} samples count less than half. The error that counts is "
                f"{_percent(self._relative)} of the output.",
                advice="The RMSE and the fit count every sample in full.",
            )

    def _search(self) -> Iterator[Finding]:
        facts, floor = self._facts, self._level * self._covariance.rank
        if facts.starts > 1:
            alone = facts.agreeing < 2 and not self._exact
            yield Finding(
                check="starts",
                doubtful=alone,
                reason=f"{'Only ' * alone}{facts.agreeing} of {facts.starts} independent starts ended at this fit.",
                advice="A better one may exist. Try more starts or another seed." * alone,
            )
        short = self._covariance.shortfall > 2 * floor
        if short or (not facts.converged and not self._exact):
            gain = _percent(min(self._covariance.shortfall / (self._error or 1.0), 1.0))
            yield Finding(
                check="convergence",
                doubtful=short,
                reason=f"The fit stopped short of a minimum: one more step would lower the squared error by {gain}.",
                advice="Use a refiner, and allow it more iterations or time." * short,
            )

    def _ringing(self) -> Iterator[Finding]:
        ringing, longest = self._model.system.settling_time(0.05, self._u), len(self._u)
        if ringing > longest and not self._exact:
            yield Finding(
                check="ringing",
                doubtful=True,
                reason=f"The model rings for over {ringing} samples, and the longest record has {longest}. Its slowest "
                "response cannot be told from drift or from the initial state.",
                advice="Record for longer, remove any drift, or validate on other data.",
            )

    def _loose_filters(self) -> Iterator[Finding]:
        filters = self._model.graph.filters if self._model.graph else ()
        loose = [self._model.system.label(path) for path in filters if self._covariance.relative_error(path) > _LOOSE]
        if loose:
            names = " and ".join(loose) if len(loose) < 3 else f"{len(loose)} of the filters"
            yield Finding(
                check="filters",
                reason=f"The data say little about {names}: a block is weak, or the input leaves a band empty.",
                advice="The bands of single blocks are wide and rough. Use the model on inputs like the one measured.",
            )

    def _ambiguity(self) -> Iterator[Finding]:
        if count := self._covariance.undetermined:
            yield Finding(
                check="ambiguity",
                reason=f"Beyond the scales, the data leave {count} combination{'s' * (count > 1)} of parameters open.",
                advice="The output's band is unaffected; those of single blocks hold them fixed.",
            )


def _percent(share: float) -> str:
    return f"{100 * share:.{2 if share < 0.1 else 3}g} %"
