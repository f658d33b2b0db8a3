"""A fitted model and its records → verdict, diagnostics and uncertainty."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from pwhkit._assess.assessed import Diagnostics
from pwhkit._assess.covariance import Covariance
from pwhkit._assess.curve_test import curve_test
from pwhkit._assess.fit_facts import FitFacts, Sums
from pwhkit._assess.linearization import Linearization, with_fitted_states
from pwhkit._assess.ranges import ranges
from pwhkit._assess.residual_tests import residual_tests
from pwhkit._assess.score import output_spread, score
from pwhkit._assess.uncertainty import Uncertainty
from pwhkit._assess.validation import ResidualTest
from pwhkit._assess.verdict import verdict_on
from pwhkit._fitting.initial_state import free_run
from pwhkit._fitting.objective import Objective
from pwhkit._model.model import Model
from pwhkit._schema.base import Array
from pwhkit._schema.integrators import trends
from pwhkit._schema.ports import from_real_channels, real_channels
from pwhkit._schema.record import Record
from pwhkit._schema.traces import signals_of, traces_of
from pwhkit._schema.verdict import Finding, Verdict, verdict_of

Outcome: TypeAlias = tuple[Verdict, Diagnostics, Uncertainty | None]

_CANCELLING = 3  # times the measured output's deviation: a response so large is mostly cancelled by the nuisances


def assess(
    model: Linearization,
    records: Sequence[Record],
    baseline: Callable[[Sequence[Record]], Model] | None,
    facts: dict[str, Any],
) -> Outcome:
    """Judge a model that does not look ahead. `facts` are the diagnostics that the search supplies.

    The figures count every scored sample in full. The tests and the verdict count them as the objective does.
    """
    cleaned, skip, ports = model.cleaned(records), model.skip, records[0].ports
    counted = list(map(np.multiply, model.residuals, model.weights)) if model.weights else model.residuals
    discounted = list(map(np.subtract, model.residuals, counted))

    def in_full(traces: Iterable[Array]) -> list[Array]:
        """Return the scored samples of traces of the cleaned records, with what a loss has discounted put back."""
        parts = zip(traces, discounted, model.scored, strict=True)
        return signals_of([(trace + rest)[scored] for trace, rest, scored in parts], ports)

    def energy(traces: Iterable[Array]) -> float:
        return sum(float(np.square(model.whitened(index, trace)).sum()) for index, trace in enumerate(traces))

    outputs = [record.y[skip:] for record in cleaned]
    spread = np.concatenate(in_full(traces_of(outputs))).std(axis=0)
    count = model.system.integrators(records[0].u)
    left = [_without_trend(*parts, count) for parts in zip(model.residuals, model.scored, strict=True)]
    diagnostics = _diagnostics(model.system, records, skip, signals_of(left, ports), spread, facts)

    covariance = Covariance(model, diagnostics.nonlinearity_ranges)
    whitened, curve = covariance.whitened(), curve_test(model, cleaned)
    model.release()
    tests = residual_tests(model.system, cleaned, counted, model.errors, whitened, feedback=model.feedback)
    if not (curve.passed or tests.depends_on_input):
        tests = tests._replace(nonlinear_correlation=ResidualTest(passed=False, p_value=curve.p_value), share=0.0)
    diagnostics = diagnostics.replace(**tests.fields())

    level = np.concatenate(outputs).mean(axis=0)
    error = model.noise.mean_square * model.noise.samples
    total = linear_error = energy(traces_of(y - level for y in outputs))
    if baseline is not None:
        if model.feedback:
            linear = baseline([_for_prediction(record, model.whitener) for record in cleaned]).delayed(1)
        else:
            linear = baseline(cleaned)
        missed = _baseline_residuals(linear, cleaned, skip)
        diagnostics = diagnostics.replace(linear=score(in_full(missed), spread), linear_model=linear)
        linear_error = error + energy(missed) - energy(counted)

    sums = Sums(total, error, linear_error)
    fit = FitFacts(model, covariance, diagnostics, sums, tests, max(records, key=len).u, spread)
    cancels = bool(model.nuisances.any() and np.any(spread > _CANCELLING * _measured_spread(model, records)))
    verdict = verdict_on(fit, is_confounded=curve.replaces_nuisances, cancels=cancels)
    return verdict, diagnostics, covariance.uncertainty()


def _measured_spread(model: Linearization, records: Sequence[Record]) -> Any:
    """Return the standard deviation of each output's scored samples, with the nuisances still in them."""
    traces = zip(traces_of(record.y[model.skip :] for record in records), model.scored, strict=True)
    return np.concatenate(signals_of([trace[scored] for trace, scored in traces], records[0].ports)).std(axis=0)


def unassessed(system: Model, records: Sequence[Record], facts: dict[str, Any], error: Exception) -> Outcome:
    """Return what can be said of a model whose checks failed."""
    skip = min(system.memory(), min(map(len, records)) // 2)
    residuals = [(record.y - free_run(system, record, skip))[skip:] for record in records]
    finding = Finding(
        check="assessment",
        doubtful=True,
        reason=f"The model could not be checked, and has no confidence bands. {str(error).rstrip('.')}.",
        advice="Validate it on other data.",
    )
    diagnostics = _diagnostics(system, records, skip, residuals, output_spread(records, skip), facts)
    return verdict_of([finding]), diagnostics, None


def _without_trend(residual: Array, scored: Any, integrators: int) -> Array:
    """Return the scored residual from the initial level and rate that fit best, which a noise model neglects."""
    if not integrators:
        return np.asarray(residual[scored])
    columns = trends(integrators, 0, len(residual))[:, scored].T
    return np.asarray(residual[scored] - columns @ np.linalg.lstsq(columns, residual[scored], rcond=None)[0])


def _for_prediction(record: Record, whitener: Array) -> Record:
    """Return a record whose output error is the whitened error of a model with one more sample of delay.

    In closed loop, any other fit is biased, and gains by imitating the controller.
    """

    def whitened(signal: Array) -> Array:
        rows = [np.convolve(row - row.mean(), whitener, "valid") + row.mean() for row in real_channels(signal)]
        return from_real_channels(rows, record.ports.is_complex)

    return record.replace(u=whitened(record.u), y=whitened(record.y)).aligned(1)


def _baseline_residuals(linear: Model, records: Sequence[Record], skip: int) -> list[Array]:
    """Return the residuals' traces from sample `skip` on, with the initial state fitted as the model's was."""
    lead = min(linear.delay, 0)
    if 2 * (linear.span - lead) >= min(map(len, records)):  # a short record among long ones, with too little to fit
        return traces_of((record.y - free_run(linear, record, skip))[skip:] for record in records)
    problem, x = with_fitted_states(linear, records, Objective(), skip)
    # Where the baseline's memory has not filled, or it looks past the end, the samples next to those stand in.
    return [np.pad(-residual, (problem.skip - skip, -lead), "symmetric") for residual in problem.residuals(x)]


def _diagnostics(
    system: Model,
    records: Sequence[Record],
    skip: int,
    residuals: Sequence[Array],
    spread: Any,
    facts: dict[str, Any],
) -> Diagnostics:
    limits, inputs = ranges(system, [record.u for record in records]), system.ports.inputs
    return Diagnostics(
        **dict(score(residuals, spread)),
        **facts,
        samples=sum(map(len, residuals)),
        skip=skip,
        input_range=limits[0] if inputs == 1 else None,
        input_ranges=limits[:inputs] if inputs > 1 else (),
        nonlinearity_ranges=limits[inputs:],
    )
