"""A model on other data."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np

from pwhkit import _defaults
from pwhkit._assess.assessed import Assessed, Diagnostics, Subject, as_subject, system_of
from pwhkit._assess.channel_tests import ResidualTests
from pwhkit._assess.covariance import Covariance
from pwhkit._assess.linearization import Linearization
from pwhkit._assess.ranges import excursions, ranges, rate_warnings, unit_warnings
from pwhkit._assess.residual_tests import residual_tests
from pwhkit._assess.score import free_run_score, score
from pwhkit._assess.stretches import FEWEST_SAMPLES
from pwhkit._assess.surplus import chance_gain
from pwhkit._assess.validation import Validation
from pwhkit._assess.validation_checks import residual_findings, score_findings, stands_out
from pwhkit._errors import PwhkitError, PwhkitWarning, unknown_name
from pwhkit._fitting.initial_state import free_run
from pwhkit._fitting.objective import NoiseModel, Objective
from pwhkit._model.model import Model, require_ports
from pwhkit._numerics.precision import EXACT
from pwhkit._pipeline.repair import Repair
from pwhkit._pipeline.validation_data import as_in_fitting, with_gaps_bridged
from pwhkit._pipeline.views import distinct
from pwhkit._pipeline.visible_flaws import visible_flaws
from pwhkit._plugin.base import blamed_for_bugs
from pwhkit._plugin.choice import resolve
from pwhkit._resources import single_threaded_blas
from pwhkit._schema.base import Array
from pwhkit._schema.ports import chosen, missing, padded
from pwhkit._schema.record import Record, placed
from pwhkit._schema.spans import Span, spans_of
from pwhkit._schema.traces import traces_of
from pwhkit._schema.verdict import Finding, verdict_of
from pwhkit._signals.measured import records_for

_OVERFLOW = 1e100  # an output whose squares and cubes can no longer be summed
_ROUNDING = 1e-13  # of the output's size: one that varies less is constant
_SAMPLES_PER_PARAMETER = 4  # with fewer, a refit would remove real structure from the residual
_LINEAR_SETTLED = 1e-2  # what may be left of the linear model's transient, as its own error is seldom smaller


def validate(
    model: Subject, u: Any, y: Any = None, *, skip: int | None = None, options: Mapping[str, Any] | None = None
) -> Validation:
    """Score a free run of a model on an input and an output, a record, or a list of records, and test its residual.

    The first `skip` samples of each record are not scored, and the initial state is estimated from them alone. The
    default is the model's memory, or a tenth of the record if it rings for longer. With 0, the run starts from rest.
    A bare system has no linear model beside it and no range to leave: a result holds those.
    Missing outputs are not scored, and missing inputs are interpolated.
    The `options` are those of the family's own `figures`, such as the width of a radio channel.
    """
    subject = as_subject(model)
    system, result = system_of(subject), subject if isinstance(subject, Assessed) else None
    given, fitted = records_for(system, u, y), result.diagnostics if result else None
    require_ports(system, given[0].ports)
    if not system.is_stable_but_for_integrators:
        raise PwhkitError("The model has an unstable filter, so it has no free run to score. Refit it.")
    with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
        training = as_in_fitting(result, given) if result else None
        records, known = training or with_gaps_bridged(system, given)
        flaws = [] if training else _unrepaired(given, known)
        if not all(np.abs(system.simulate(record.u)).max() < _OVERFLOW for record in records):
            causes = "".join(f"{flaw.finding.reason} " for flaw in flaws)
            raise PwhkitError(f"The model's output overflows on this input. {causes}Check the input's unit and range.")
        scores = _scores(system, records, _unscored(skip, system, fitted, records), fitted)
        outside, beyond = excursions(system, [record.u for record in records], fitted) if fitted else (None, [])
        messages = {
            "rate": rate_warnings(system, max(record.sample_rate or 0.0 for record in records)),
            "units": unit_warnings(system, records),
            "range": beyond,
        }
        spoiling = distinct(_spoiling(flaws, scores, fitted))
    warned = spoiling + [
        Finding(check=check, doubtful=True, reason=text) for check in messages for text in messages[check]
    ]
    for finding in warned:
        warnings.warn(str(finding), PwhkitWarning, stacklevel=2)
    checks = [*score_findings(scores, fitted), *(() if training else residual_findings(scores))]
    if spoiling:
        checks = [item.replace(advice="The flaw above may be the cause.") if item.doubtful else item for item in checks]
    return scores.replace(
        verdict=verdict_of([*warned, *known, *checks], result.verdict.behaviour if result else "nonlinear"),
        training_status=result and result.verdict.status,
        outside_range=outside,
        figures=_figures(system, scores, records, options or {}),
        warnings=tuple(map(str, warned)),
    )


def _figures(system: Model, scores: Validation, records: Sequence[Record], options: Mapping[str, Any]) -> Any:
    """Return the family's figures. They see the scored stretch of each record, with the model's output in any gap."""
    known = list(inspect.signature(system.figures).parameters)[2:]
    for name in options:
        if name not in known:
            raise PwhkitError(f"{system._label()}: {unknown_name('option', name, known)}")
    measured, modelled = [], []
    for record, output in zip(records, scores.modelled, strict=True):
        scored = slice(scores.skip, len(record) + min(system.delay, 0))
        measured.append(record.replace(y=chosen(missing(record.y), output, record.y))[scored])
        modelled.append(output[scored])
    with blamed_for_bugs(system):
        figures = system.figures(measured, modelled, **options)
        return {str(name): float(value) for name, value in figures.items() if np.isfinite(value)}


def _scores(system: Model, whole: Sequence[Record], skip: int, fitted: Diagnostics | None) -> Validation:
    """Return the figures and the residual tests, on the outputs that are not NaN."""
    lead = min(system.delay, 0)
    records = [record.aligned(lead) for record in whole]  # what would need later inputs is not scored
    unscored = [missing(record.y) for record in records]
    outputs = np.concatenate([record.y[skip:][~mask[skip:]] for record, mask in zip(records, unscored, strict=True)])
    if len(outputs) < 2:
        raise PwhkitError("Too few samples: the gaps leave under 2 outputs to score. Check the channels.")
    if np.any((spread := outputs.std(axis=0)) <= _ROUNDING * abs(outputs[-1])):
        raise PwhkitError("The scored output is constant, so a fit cannot be measured on it. Check the channel.")
    modelled = [free_run(system, record, skip, fitted._variances if fitted else 0.0) for record in whole]
    errors, complete = [], []
    for record, output, mask in zip(records, modelled, unscored, strict=True):
        errors.append((record.y - output[: len(record)])[skip:])
        complete.append(record.replace(y=chosen(mask, output[: len(record)], record.y)))
    causal, zeroed = system.delayed(-lead), traces_of(chosen(missing(error), 0.0, error) for error in errors)
    tests = ResidualTests()
    if len(outputs) >= min(FEWEST_SAMPLES, sum(map(len, errors))):
        versions = _versions(causal, complete, zeroed, fitted, spans_of(unscored))
        tests = residual_tests(causal, complete, zeroed, *versions)
    beside = None
    if fitted and fitted.linear_model and fitted.linear:
        beside = free_run_score(fitted.linear_model.delayed(-lead), records, skip, spread, fitted.linear._variances)
    return Validation(
        **dict(score([error[~missing(error)] for error in errors], spread)),
        **tests.fields(),
        samples=len(outputs),
        skip=skip,
        linear=beside,
        baseline=fitted.baseline if fitted else _defaults.LINEAR_TITLE,
        output_unit=records[0].output_unit or system.output_unit,
        output_names=whole[0].output_names if system.ports.outputs > 1 else (),
        modelled=tuple(modelled),
        residuals=tuple(padded(error, skip, -lead, constant_values=np.nan) for error in errors),
    )


def _unrepaired(records: Sequence[Record], known: Sequence[Finding]) -> list[Repair]:
    """Return the flaws of particular samples that show without a model, other than those already dealt with."""
    handled = {finding.check for finding in known}
    return [flaw for flaw in visible_flaws(records) if flaw.finding.spans and flaw.finding.check not in handled]


def _spoiling(flaws: Sequence[Repair], scores: Validation, fitted: Diagnostics | None) -> list[Finding]:
    """Return the findings of those flaws that show in the residual too."""
    rounding = EXACT**0.5 * np.concatenate(scores.modelled).std(axis=0)
    advice = "They are scored like the others. To leave them out, set them to NaN, or choose other samples."
    return [
        flaw.finding.replace(doubtful=True, advice=advice if flaw.is_active else flaw.finding.advice)
        for flaw in flaws
        if not flaw.arguments.get("exclude")
        or stands_out(flaw.arguments["exclude"], scores.residuals, fitted, rounding)
    ]


def _versions(
    system: Model, records: Sequence[Record], residuals: list[Array], fitted: Diagnostics | None, gaps: Sequence[Span]
) -> list[list[Array] | None]:
    """Return the residuals in which to look for structure.

    Even a right model carries the noise of its training data, which enough other samples would reveal. As far as that
    can account for what a refit would remove, it is removed first.
    """
    try:
        model = Linearization(
            system,
            placed(records),
            resolve("structure", _defaults.STRUCTURE),
            _objective(fitted).replace(excluded=gaps),
            resolve(NoiseModel, _defaults.NOISE_MODEL),
        )
        covariance = Covariance(model, ranges(system, [record.u for record in records])[system.ports.inputs :])
    except (PwhkitError, np.linalg.LinAlgError):  # too short or too large to refit
        return [residuals]
    samples = model.noise.samples
    ratio = samples / system.ports.real_outputs / fitted.samples if fitted and fitted.samples else 1.0
    ordinary = covariance.shortfall <= (1 + ratio) * covariance.noise_level * chance_gain(max(covariance.rank, 1))
    plain: list[Array] | None
    if ordinary and samples >= _SAMPLES_PER_PARAMETER * covariance.rank:
        plain = covariance.refitted()
    else:
        plain = model.errors if model.weights else residuals
    return [
        version and [part[-len(scored) :] for part, scored in zip(version, residuals, strict=True)]
        for version in (plain, covariance.whitened())
    ]


def _objective(fitted: Diagnostics | None) -> Objective:
    """Return the loss of the fit, if its plugin is at hand, and any random walk. The rest belongs to its records."""
    if fitted is not None:
        with suppress(PwhkitError):
            return Objective(loss=(fitted.objective or {}).get("loss"), noise=fitted._random_walk)
    return Objective()


def _unscored(skip: int | None, system: Model, fitted: Diagnostics | None, records: Sequence[Record]) -> int:
    u, linear = min(records, key=len).u, fitted.linear_model if fitted else None
    shortest = len(u) + min(system.delay, 0)
    if skip is None:
        ringing = max(system.memory(u=u), linear.memory(_LINEAR_SETTLED) if linear else 0)
        late = max(int(np.argmin(missing(record.y))) for record in records)  # a state needs measured outputs
        wanted = late + max(system.span, min(ringing, shortest // 10))
        skip = min(wanted, (shortest + min(max(system.delay, 0), shortest)) // 2)
    if not isinstance(skip, Integral) or skip < 0:
        raise PwhkitError(f"skip must be a whole number of samples, 0 or more, not {skip!r}.")
    if shortest - skip < 2:
        raise PwhkitError(
            f"Too few samples: a record of {shortest} leaves under 2 to score after the first {skip}. "
            "Skip fewer, or use a longer record."
        )
    return int(skip)
