"""The verdict on a fit: whether the device is nonlinear, and what the residual says of the model."""

from collections.abc import Iterator

from pwhkit import _defaults
from pwhkit._assess.channel_tests import fails
from pwhkit._assess.fit_checks import ambiguity, convergence, loose_filters, loss, ringing, starts, too_few_samples
from pwhkit._assess.fit_facts import FitFacts
from pwhkit._assess.noise import correlation_time
from pwhkit._assess.other_inputs import loose_response
from pwhkit._assess.slow_output import too_slow_to_confirm
from pwhkit._assess.surplus import Surplus, chance_gain
from pwhkit._assess.text import percent
from pwhkit._assess.validation import failing_outputs
from pwhkit._numerics.precision import EXACT
from pwhkit._plugin.base import blame
from pwhkit._schema.traces import geometric_mean
from pwhkit._schema.verdict import Behaviour, Finding, Verdict, verdict_of

_LARGE_GAIN = 0.5  # of the model's squared error: a linear model that errs by so much more is not its equal
_SMALL = 0.01  # of the output (RMS): structure that most uses can bear
_NOISE_MARGIN = 0.2  # of the variance between periods, which is itself an estimate
_NOISE_DEVIATIONS = 5  # standard errors of the residual's variance, on top of that margin

_DRIFT_OR_CURVE = Finding(
    check="excitation",
    doubtful=True,
    reason="A nonlinear response that the model lacks explains the records as well as the drift or hum fitted beside "
    "it. This input cannot tell the two apart.",
    advice="Record many steps of random height, or noise, so that each level of the input recurs at other times.",
)

_CANCELLED = Finding(
    check="drift",
    doubtful=True,
    reason="The model's output is far larger than the measured one, and the drift or hum fitted beside it cancels it.",
    advice="These records cannot tell the two apart. Record again once the level has settled, with a faster input.",
)


def verdict_on(fit: FitFacts, *, is_confounded: bool, cancels: bool) -> Verdict:
    """Run every check.

    A fit `is_confounded` if its nuisances may stand for a nonlinearity, and `cancels` if they undo most of its output.
    """
    behaviour, system, rank = _behaviour(fit), fit.model.system, fit.covariance.rank
    findings = [_DRIFT_OR_CURVE] * is_confounded + [_CANCELLED] * cancels
    findings += _signal(fit, behaviour, is_confounded)
    findings += [*_structure(fit), *_noise_level(fit), *too_few_samples(fit), *loss(fit)]
    if behaviour != "noise":
        with blame(system):
            findings += system.findings(Surplus(fit.model, rank, fit.sums.total, fit.noise_level))
        if not (fit.is_exact or fit.tests.depends_on_input):
            findings += too_slow_to_confirm(fit, rank if behaviour == "nonlinear" else 0)
        findings += [*starts(fit), *convergence(fit), *ringing(fit), *ambiguity(fit)]
    if behaviour == "nonlinear":
        findings += [*loose_filters(fit), *loose_response(fit)]
    return verdict_of(findings, behaviour)


def _behaviour(fit: FitFacts) -> Behaviour:
    graph, sums = fit.model.graph, fit.sums
    if (graph and not graph.outputs) or not fit.is_significant(sums.total - sums.error):
        return "noise"
    if graph and all(_is_straight(function.power_series()) for function in graph.nonlinearities.values()):
        return "linear"
    if fit.diagnostics.baseline != _defaults.LINEAR_TITLE:  # to equal it is no sign of linearity
        return "nonlinear"
    # A model that a linear one beats is wrong, and says nothing of whether the system is linear.
    gain = abs(fit.gain_over_linear)
    # Slow residuals leave little significant. A large gain is then still no ground to call the system linear.
    from_white_noise = fit.covariance.variance * chance_gain(max(fit.covariance.rank, 1))
    is_large = gain > max(_LARGE_GAIN * sums.error, from_white_noise, EXACT * sums.total)
    return "nonlinear" if is_large or fit.is_significant(gain) else "linear"


def _is_straight(series: dict[int, float] | None) -> bool:
    return series is not None and not any(coefficient for degree, coefficient in series.items() if degree > 1)


def _signal(fit: FitFacts, behaviour: Behaviour, is_confounded: bool) -> Iterator[Finding]:
    facts, richer, has_structure = fit.diagnostics, fit.model.system.advice, fit.tests.depends_on_input
    if behaviour == "noise" and has_structure:
        yield Finding(check="signal", doubtful=True, reason="The model explains nothing significant.", advice=richer)
    elif behaviour == "noise":
        yield Finding(
            check="signal",
            doubtful=True,
            reason="The model explains nothing significant: the output looks like pure noise.",
            advice="Check the channels, their alignment in time and the level of the input.",
        )
    elif facts.linear and fit.is_significant(-fit.gain_over_linear):
        yield Finding(
            check="linear-model",
            doubtful=True,
            reason=f"A {facts.baseline} fits better, with an RMSE of {facts.linear.rmse:.3g} against {facts.rmse:.3g}.",
            advice=f"The model may lack a linear term, or memory. {richer}",
        )
    elif behaviour == "linear" and not (has_structure or is_confounded):
        yield Finding(
            check="linearity",
            reason="The system is linear as far as these data show.",
            advice="Of filters in series, only the cascade is determined." if fit.model.graph else "",
        )


def _structure(fit: FitFacts) -> Iterator[Finding]:
    check = "residual-structure"
    if fit.is_exact:
        yield Finding(check=check, reason="The residual is at the level of rounding.")
    elif fit.tests.depends_on_input:
        yield _structure_left(fit)
    elif fit.tests.whiteness is not None:
        colour = "white" if fit.tests.whiteness.passed else "coloured"
        yield Finding(check=check, reason=f"The residual looks like {colour} noise, unrelated to the input.")


def _structure_left(fit: FitFacts) -> Finding:
    system = fit.model.system
    tests = {"the input": fit.tests.input_correlation, "nonlinear terms of the input": fit.tests.nonlinear_correlation}
    sources = " and with ".join(source for source, test in tests.items() if fails(test))
    part = fit.relative_error * fit.tests.share**0.5
    size = f"The whole residual is {percent(fit.relative_error)} of the output (RMS)"
    size += f", and the structure found in it roughly {percent(part)}." if part else "."
    advice = f"{system.advice} If it stays, the device lies outside the model class"
    is_only_family_tried = system.name == _defaults.MODEL and not fit.diagnostics.search.families
    advice += ', as with feedback: try model="any" (--model any).' if is_only_family_tried else "."
    if (part or fit.relative_error) < _SMALL:
        advice = f"That is small, and may not matter for your use. {advice}"
    reason = f"Structure is left in the residual{failing_outputs(*tests.values())}: it correlates with {sources}."
    return Finding(check="residual-structure", doubtful=True, reason=f"{reason} {size}", advice=advice)


def _noise_level(fit: FitFacts) -> Iterator[Finding]:
    """Compare the residual with the noise that was measured between periods."""
    facts = fit.diagnostics
    known = facts.search.noise_variance
    if known is None or fit.is_exact:
        return
    standard_error = (2 * correlation_time(fit.model.errors) / facts.samples) ** 0.5  # relative, of a variance
    rmse = geometric_mean([score.rmse for score in facts._each])
    variance = fit.covariance.variance if fit.model.weights is None else rmse**2
    doubtful = variance > known * (1 + _NOISE_MARGIN + _NOISE_DEVIATIONS * standard_error)
    means = " (geometric means over the outputs)" if facts.outputs else ""
    yield Finding(
        check="noise-level",
        doubtful=doubtful,
        reason=f"The residual's RMS of {rmse:.3g} is {'above' if doubtful else 'consistent with'} "
        f"the noise of {known**0.5:.3g} measured between periods{means}.",
        advice=fit.model.system.advice if doubtful else "",
    )
