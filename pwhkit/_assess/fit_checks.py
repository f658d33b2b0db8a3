"""The checks of how a model was fitted, and of how well the records determine it."""

from collections.abc import Iterator

import numpy as np

from pwhkit._assess.covariance import SAMPLES_PER_PARAMETER
from pwhkit._assess.fit_facts import FitFacts
from pwhkit._assess.text import percent
from pwhkit._schema.verdict import Finding

_FEWEST_SPARE = 3  # samples beyond the parameters; with fewer, even an exact fit proves nothing
_SHORT_OF_MINIMUM = 2  # times what all parameters absorb of the noise, which is the estimate's own uncertainty
_RUNG_OUT = 0.05  # of a response: three time constants
_LOOSE = 0.3  # the relative standard error beyond which a filter is called poorly determined
_MOST_NAMED = 2  # filters in one sentence


def too_few_samples(fit: FitFacts) -> Iterator[Finding]:
    """Yield a finding if the records are too short for the tests, or for so many parameters."""
    samples, rank = fit.model.noise.samples, fit.covariance.rank
    if samples < SAMPLES_PER_PARAMETER * rank or (fit.tests.whiteness is None and not fit.is_exact):
        yield Finding(
            check="samples",
            doubtful=samples < rank + _FEWEST_SPARE or not fit.is_exact,
            reason=f"{fit.diagnostics.samples} scored samples are too few to check a model of {rank} parameters.",
            advice="Record more, or validate on other data.",
        )


def loss(fit: FitFacts) -> Iterator[Finding]:
    """Yield how many samples a robust loss has discounted."""
    spec, weights = (fit.diagnostics.objective or {}).get("loss"), fit.model.weights
    if isinstance(spec, dict) and weights:
        count = sum(int(np.sum(own[scored] < 1 / 2)) for own, scored in zip(weights, fit.model.scored, strict=True))
        yield Finding(
            check="loss",
            reason=f"The model is judged under the loss {spec['name']!r}, in which {count} of "
            f"{fit.model.noise.samples} samples count less than half. The error that counts is "
            f"{percent(fit.relative_error)} of the output.",
            advice="The RMSE and the fit count every sample in full.",
        )


def starts(fit: FitFacts) -> Iterator[Finding]:
    """Yield how many starts agree. A minimum that only one has found may be a local one."""
    facts = fit.diagnostics
    if facts.starts <= 1:
        return
    reason = f"{facts.agreeing} of {facts.starts} independent starts ended at this fit."
    if facts.agreeing > 1 or fit.is_exact:
        yield Finding(check="starts", reason=reason)
    else:
        advice = "A better one may exist. Try more starts or another seed."
        yield Finding(check="starts", doubtful=True, reason=f"Only {reason}", advice=advice)


def convergence(fit: FitFacts) -> Iterator[Finding]:
    """Yield a finding if the fit stopped early, which is a doubt if it stopped far from the minimum."""
    shortfall = fit.covariance.shortfall
    is_far = shortfall > _SHORT_OF_MINIMUM * fit.noise_level * fit.covariance.rank
    if is_far or not (fit.diagnostics.converged or fit.is_exact):
        gain = percent(min(shortfall / (fit.sums.error or 1.0), 1.0))
        yield Finding(
            check="convergence",
            doubtful=is_far,
            reason=f"The fit stopped short of a minimum: one more step would lower the squared error by {gain}.",
            advice="Use a refiner, and allow it more iterations or time." if is_far else "",
        )


def ringing(fit: FitFacts) -> Iterator[Finding]:
    """Yield a doubt if the model's response outlasts the records."""
    settling, longest = fit.model.system.settling_time(_RUNG_OUT, fit.u), len(fit.u)
    if settling > longest and not fit.is_exact:
        yield Finding(
            check="ringing",
            doubtful=True,
            reason=f"The model rings for over {settling} samples, and the longest record has {longest}. Its slowest "
            "response cannot be told from drift or from the initial state.",
            advice="Record for longer, remove any drift, or validate on other data.",
        )


def loose_filters(fit: FitFacts) -> Iterator[Finding]:
    """Yield which filters are poorly determined."""
    filters = fit.model.graph.filters if fit.model.graph else ()
    loose = [fit.model.system.label(path) for path in filters if fit.covariance.relative_error(path) > _LOOSE]
    if loose:
        names = " and ".join(loose) if len(loose) <= _MOST_NAMED else f"{len(loose)} of the filters"
        yield Finding(
            check="filters",
            reason=f"The data say little about {names}: a block is weak, or the input leaves a band empty.",
            advice="The bands of single blocks are wide and rough. Use the model on inputs like the one measured.",
        )


def ambiguity(fit: FitFacts) -> Iterator[Finding]:
    """Yield how many combinations of parameters have no effect on the output."""
    if count := fit.covariance.undetermined:
        yield Finding(
            check="ambiguity",
            reason=f"Beyond the scales, the data leave {count} combination{'s' * (count > 1)} of parameters open.",
            advice="The output's band is unaffected; those of single blocks hold them fixed.",
        )
