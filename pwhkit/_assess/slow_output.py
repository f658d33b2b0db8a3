"""A slow residual beside a slow output may be the model's own error, and the residual tests have no power to say so."""

from collections.abc import Iterator, Sequence

from pwhkit._assess.fit_facts import FitFacts
from pwhkit._assess.noise import correlation_time
from pwhkit._fitting.refinement import Candidate
from pwhkit._schema.verdict import Finding

_SAMPLES_PER_PARAMETER = 2.0  # independent ones, under which a model can follow whatever the output does
_FEWEST = 30  # independent samples, under which even a line may miss a curve that the next record shows
_FAR_CLOSER = 3.0  # a ratio of RMS errors that following slow noise seldom reaches


def too_slow_to_confirm(fit: FitFacts, parameters: int) -> Iterator[Finding]:
    """Yield a doubt if the records cannot confirm so many `parameters`, or rule out a candidate that fitted closer."""
    system, facts, u = fit.model.system, fit.diagnostics, fit.u
    if not system.ports.is_single or not fit.model.has_slow_residual or system.integrators(u):
        return
    independent = facts.samples / correlation_time([system.simulate(u, initial="steady")])
    larger = _smallest_closer(facts.search.candidates)
    if independent < max(_SAMPLES_PER_PARAMETER * max(parameters, larger or 0), _FEWEST):
        closer = " A larger model fitted far more closely, and could not be confirmed." if larger else ""
        yield Finding(
            check="samples",
            doubtful=True,
            reason=f"The output is so slow that its {facts.samples} samples count as about {independent:.0f}. The "
            f"residual is slow too, and the tests cannot tell noise from an error of the model.{closer}",
            advice="On other inputs the error may be several times as large. Validate on other data, or record for "
            "longer.",
        )


def _smallest_closer(candidates: Sequence[Candidate]) -> int | None:
    """Return the parameters of the smallest candidate that left a far smaller error than the chosen one."""
    chosen = next((candidate.rmse for candidate in candidates if candidate.chosen), 0.0)
    return min((other.parameter_count for other in candidates if _FAR_CLOSER * other.rmse < chosen), default=None)
