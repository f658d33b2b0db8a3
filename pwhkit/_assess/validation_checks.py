"""The checks behind the verdict on other data, and their wording."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pwhkit._assess.assessed import Diagnostics
from pwhkit._assess.channel_tests import fails
from pwhkit._assess.validation import Assessment, Score, Validation, failing_outputs
from pwhkit._schema.base import Array
from pwhkit._schema.ports import missing
from pwhkit._schema.spans import Span, mask_of
from pwhkit._schema.verdict import Finding

_FAR_WORSE = 2.0  # times the RMSE in fitting; another draw of the same experiment stays well within it
_WORSE_THAN_LINEAR = 0.1  # of the mean square error, or, if that is more,
_STANDARD_ERRORS = 3  # of it, each √(2 / samples)
_NEGLIGIBLE_DB = -60.0  # an error of 0.1 % of the output may be that of the initial state, and ranks no models
_STANDS_OUT = 1.5  # times the usual RMS residual, which a few dozen samples of noise seldom reach


def score_findings(facts: Validation, fitted: Diagnostics | None) -> Iterator[Finding]:
    """Yield the doubts that the size of each output's error raises."""
    # The size of a random walk differs severalfold from one record to the next.
    usual = fitted if fitted and fitted.samples and not fitted._random_walk else None
    for output, name in enumerate(facts.output_names or [""]):
        before, linear = (score._each[output] if score else None for score in (usual, facts.linear))
        yield from _of_output(facts._each[output], before, linear, facts, name and f" at {name}")


def _of_output(
    facts: Score, fitted: Score | None, linear: Score | None, whole: Assessment, at: str
) -> Iterator[Finding]:
    if facts.nmse_db < _NEGLIGIBLE_DB:
        return
    if facts.fit_percent <= 0:
        yield Finding(
            check="signal",
            doubtful=True,
            reason=f"The model explains nothing of these data{at}: their own mean is closer.",
            advice="Check the channels, their units, signs and offsets, and their alignment in time.",
        )
    if fitted and facts.rmse > _FAR_WORSE * fitted.rmse:
        yield Finding(
            check="error-level",
            doubtful=True,
            reason=f"The RMSE of {facts.rmse:.3g}{at} is far above the {fitted.rmse:.3g} in fitting.",
            advice="The model may be overfitted, the device may have changed, or these data may be noisier.",
        )
    margin = max(_WORSE_THAN_LINEAR, _STANDARD_ERRORS * (2 / whole.samples) ** 0.5)
    if linear and facts.rmse**2 > (1 + margin) * linear.rmse**2:
        yield Finding(
            check="linear-model",
            doubtful=True,
            reason=f"The {whole.baseline} does better, with an RMSE of {linear.rmse:.3g} against {facts.rmse:.3g}{at}.",
            advice="Use that one (diagnostics.linear_model), or fit on data like these.",
        )


def residual_findings(facts: Assessment) -> Iterator[Finding]:
    """Yield what the residual tests say."""
    check, tests = "residual-structure", (facts.input_correlation, facts.nonlinear_correlation)
    if facts.whiteness is None:
        reason = f"{facts.samples} scored samples are too few to test the residual."
        yield Finding(check="samples", doubtful=True, reason=reason, advice="Validate on a longer record.")
    elif any(map(fails, tests)):
        yield Finding(
            check=check,
            doubtful=True,
            reason=f"On these data the residual{failing_outputs(*tests)} depends on the input. "
            f"All of it is {100 - facts.fit_percent:.3g} % of the output (RMS).",
            advice="If that matters for your use, fit on data like these, or with a richer model.",
        )
    else:
        yield Finding(check=check, reason="The residual shows no relation to the input.")


def stands_out(spans: Sequence[Span], residuals: Sequence[Array], fitted: Diagnostics | None, least: Any) -> bool:
    """Return whether the model errs on some samples of an output by more than is usual, and by more than `least`.

    What the model reproduces is no flaw, but the device's own limit or silence. Residuals are NaN where not scored.
    """
    inside = np.concatenate([mask_of(spans, index, 0, len(residual)) for index, residual in enumerate(residuals)])
    squares = np.square(np.abs(np.concatenate(residuals)))
    there, elsewhere = (squares[part & ~missing(squares)] for part in (inside, ~inside))
    if not len(there) or not len(elsewhere):
        return bool(len(there))
    usual = np.minimum(elsewhere.mean(axis=0), fitted._variances if fitted and fitted.samples else np.inf) ** 0.5
    return bool(np.any(there.mean(axis=0) ** 0.5 > np.maximum(_STANDS_OUT * usual, least)))
