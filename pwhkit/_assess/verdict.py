"""The checks behind a verdict, and their wording."""

from collections.abc import Iterator
from typing import Literal

from pwhkit._assess.covariance import Covariance
from pwhkit._assess.linearization import Linearization
from pwhkit._assess.residual_tests import ROUNDING
from pwhkit._assess.surplus import chance_gain, contributions, likeness
from pwhkit._model.parameters import SIDES
from pwhkit._pipeline.result import Diagnostics
from pwhkit._schema.verdict import Finding, Verdict

_RICHER = "Try more branches, a longer memory or a richer nonlinearity, or leave the sizes to be chosen."
_LOOSE = 0.3  # the relative standard error beyond which a filter is called poorly determined
_ALIKE = 0.98  # the cosine between filters that are called nearly the same
_CANCELLING = 100  # the energy of a branch, in energies of the output, beyond which others must be cancelling it


class Judge:
    """Weighs a fit's diagnostics. Errors are sums of squares over the scored samples."""

    def __init__(
        self, model: Linearization, covariance: Covariance, diagnostics: Diagnostics, spread: float, share: float
    ) -> None:
        """`spread` is the output's standard deviation, and `share` the residual's variance that the tests explain."""
        self._model, self._covariance, self._facts, self._share = model, covariance, diagnostics, share
        self._total, self._error = (diagnostics.samples * size**2 for size in (spread, diagnostics.rmse))
        self._relative = diagnostics.rmse / (spread or 1.0)
        self._level: float = max(covariance.noise_level, ROUNDING**2 * self._total / covariance.rank)
        tests = (diagnostics.input_correlation, diagnostics.nonlinear_correlation)
        self._linear_left, self._nonlinear_left = (test is not None and not test.passed for test in tests)

    def verdict(self) -> Verdict:
        """Run every check."""
        behaviour = self._behaviour()
        findings = [*self._signal(behaviour), *self._structure(), *self._noise(), *self._samples()]
        if behaviour != "noise":
            findings += [*self._branches(), *self._search(), *self._ringing(), *self._ambiguity()]
        if behaviour == "nonlinear":
            findings += self._loose_filters()
        findings.sort(key=lambda finding: not finding.doubtful)
        doubtful = any(finding.doubtful for finding in findings)
        return Verdict(status="doubtful" if doubtful else "good", behaviour=behaviour, findings=tuple(findings))

    def _beyond_chance(self, gain: float, parameters: int) -> bool:
        return gain > self._level * chance_gain(parameters)

    def _gain_over_linear(self) -> float:
        """Return the error that the model saves, with what the linear model absorbed of the noise given back."""
        linear, score = self._facts.linear_model, self._facts.linear
        if linear is None or score is None:
            return self._total - self._error
        return self._facts.samples * score.rmse**2 + self._level * linear.parameter_count - self._error

    def _behaviour(self) -> Literal["nonlinear", "linear", "noise"]:
        branches, rank = self._model.system.branches, self._covariance.rank
        if not branches or not self._beyond_chance(self._total - self._error, rank):
            return "noise"
        series = [branch.nonlinearity.power_series() for branch in branches]
        if all(terms is not None and not any(c for d, c in terms.items() if d > 1) for terms in series):
            return "linear"
        # A model that a linear one beats is wrong, and says nothing of whether the system is linear.
        gain = abs(self._gain_over_linear())
        # Slow residuals leave little significant. A large gain is then still no ground to call the system linear.
        large = gain > max(0.5 * self._error, self._covariance.variance * chance_gain(rank), ROUNDING**2 * self._total)
        return "nonlinear" if large or self._beyond_chance(gain, rank) else "linear"

    def _signal(self, behaviour: str) -> Iterator[Finding]:
        left = self._linear_left or self._nonlinear_left
        if behaviour == "noise":
            reason = "The model explains nothing significant" + ("." if left else ": the output looks like pure noise.")
            advice = _RICHER if left else "Check the channels, their alignment in time and the level of the input."
            yield Finding(check="signal", doubtful=True, reason=reason, advice=advice)
        elif self._facts.linear and self._beyond_chance(-self._gain_over_linear(), self._covariance.rank):
            yield Finding(
                check="linear-model",
                doubtful=True,
                reason=f"A linear model fits better, with an RMSE of {self._facts.linear.rmse:.3g} against "
                f"{self._facts.rmse:.3g}.",
                advice="Include degree 1 and give enough memory, or leave the sizes to be chosen.",
            )
        elif behaviour == "linear" and not left:
            yield Finding(
                check="linearity",
                reason="The system is linear as far as these data show.",
                advice="Only the cascade of a front and a back filter is determined, not each of them.",
            )

    def _structure(self) -> Iterator[Finding]:
        check = "residual-structure"
        if self._relative <= ROUNDING:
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
                reason=f"Structure is left in the residual: it correlates with {' and with '.join(sources)}. {size}",
                advice=f"{small}{_RICHER} If it stays, the device lies outside the model class, as with feedback.",
            )
        elif self._facts.whiteness is not None:
            colour = "white" if self._facts.whiteness.passed else "coloured"
            yield Finding(check=check, reason=f"The residual looks like {colour} noise, unrelated to the input.")

    def _noise(self) -> Iterator[Finding]:
        known = self._facts.search.noise_variance
        if known is None or self._relative <= ROUNDING:
            return
        margin = 0.2 + 5 * (2 * self._model.noise.duration / self._facts.samples) ** 0.5
        doubtful = self._covariance.variance > known * (1 + margin)
        yield Finding(
            check="noise-level",
            doubtful=doubtful,
            reason=f"The residual's RMS of {self._facts.rmse:.3g} is {'above' if doubtful else 'consistent with'} "
            f"the noise of {known**0.5:.3g} measured between periods.",
            advice=_RICHER if doubtful else "",
        )

    def _samples(self) -> Iterator[Finding]:
        samples, rank = self._facts.samples, self._covariance.rank
        if samples < 4 * rank or (self._facts.whiteness is None and self._relative > ROUNDING):
            yield Finding(
                check="samples",
                doubtful=samples <= rank + 2 or self._relative > ROUNDING,
                reason=f"{samples} scored samples are too few to check a model of {rank} parameters.",
                advice="Record more, or validate on other data.",
            )

    def _branches(self) -> Iterator[Finding]:
        branches = self._model.system.branches
        if len(branches) < 2:
            return
        parts = contributions(self._model, self._covariance.rank)
        idle = [part for part in parts if not self._beyond_chance(part.gain, part.parameters)]
        cancelling = [part for part in parts if part.energy > _CANCELLING * self._total]
        if not idle and not cancelling:
            yield Finding(
                check="branches", reason=f"Each of the {len(branches)} branches adds significantly to the fit."
            )
            return
        part = min(idle or cancelling, key=lambda part: part.energy)
        others = (index for index in range(len(branches)) if index != part.branch)
        cosine, twin = max((likeness(branches[part.branch], branches[index]), index) for index in others)
        if cosine >= _ALIKE:
            reason = "Branches {} and {} are nearly the same.".format(*sorted((part.branch + 1, twin + 1)))
        elif idle:
            reason = f"Branch {part.branch + 1} is negligible: it adds no more to the others than fitting noise would."
        else:
            reason = f"Branch {part.branch + 1} is far larger than the output, and others cancel it."
            yield Finding(check="branches", reason=reason, advice="Read no physical meaning into single branches.")
            return
        advice = "The model has more branches than the data support. Use fewer branches."
        yield Finding(check="branches", doubtful=True, reason=reason, advice=advice)

    def _search(self) -> Iterator[Finding]:
        facts, floor = self._facts, self._level * self._covariance.rank
        if facts.starts > 1:
            alone = facts.agreeing < 2 and self._relative > ROUNDING
            yield Finding(
                check="starts",
                doubtful=alone,
                reason=f"{'Only ' * alone}{facts.agreeing} of {facts.starts} independent starts ended at this fit.",
                advice="A better one may exist. Try more starts or another seed." * alone,
            )
        short = self._covariance.shortfall > 2 * floor
        if short or (not facts.converged and self._relative > ROUNDING):
            gain = _percent(min(self._covariance.shortfall / (self._error or 1.0), 1.0))
            yield Finding(
                check="convergence",
                doubtful=short,
                reason=f"The fit stopped short of a minimum: one more step would lower the squared error by {gain}.",
                advice="Use a refiner, and allow it more iterations or time." * short,
            )

    def _ringing(self) -> Iterator[Finding]:
        ringing, longest = self._model.system.memory(0.05), max(map(len, self._model.residuals)) + self._facts.skip
        if ringing > longest and self._relative > ROUNDING:
            yield Finding(
                check="ringing",
                doubtful=True,
                reason=f"The model rings for over {ringing} samples, and the longest record has {longest}. Its slowest "
                "response cannot be told from drift or from the initial state.",
                advice="Record for longer, remove any drift, or validate on other data.",
            )

    def _loose_filters(self) -> Iterator[Finding]:
        loose = [
            f"the {side} filter of branch {index + 1}"
            for index in range(len(self._model.system.branches))
            for side in SIDES
            if self._covariance.relative_error(index, side) > _LOOSE
        ]
        if loose:
            names = " and ".join(loose) if len(loose) < 3 else f"{len(loose)} of the filters"
            yield Finding(
                check="filters",
                reason=f"The data say little about {names}: a branch is weak, or the input leaves a band empty.",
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
