"""A model on other data."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np

from pwhkit import _defaults
from pwhkit._assess.assessed import Assessed, Diagnostics, Subject, as_subject, system_of
from pwhkit._assess.covariance import Covariance
from pwhkit._assess.linearization import Linearization
from pwhkit._assess.ranges import excursions, ranges, rate_warnings, unit_warnings
from pwhkit._assess.residual_tests import residual_tests
from pwhkit._assess.score import free_run_score, output_spread, score
from pwhkit._assess.surplus import chance_gain
from pwhkit._assess.validation import Validation
from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._fitting.initial_state import free_run
from pwhkit._fitting.objective import NoiseModel, Objective
from pwhkit._model.model import Model
from pwhkit._plugin.choice import resolve
from pwhkit._resources import single_threaded_blas
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record, as_records


def validate(model: Subject, u: Any, y: Any = None, *, skip: int | None = None) -> Validation:
    """Score a free run of a model on an input and an output, a record, or a list of records, and test its residual.

    The first `skip` samples of each record are not scored, and the initial state is estimated from them alone. The
    default is the model's memory, or a tenth of the record if it rings for longer. With 0, the run starts from rest.
    A bare system has no linear model beside it and no range to leave: a result holds those.
    """
    subject = as_subject(model)
    system, fitted = system_of(subject), subject.diagnostics if isinstance(subject, Assessed) else None
    records, linear = as_records(u, y), fitted.linear_model if fitted else None
    if not system.is_stable:
        raise PwhkitError("The model has an unstable filter, so it has no free run to score. Refit it.")
    skip = _unscored(skip, system, linear, min(records, key=len).u)
    whole, lead = records, min(system.delay, 0)
    records = tuple(record.aligned(lead) for record in records)  # what would need later inputs is not scored
    spread = output_spread(records, skip)
    if spread <= 1e-13 * abs(records[0].y[-1]):
        raise PwhkitError("The scored output is constant, so a fit cannot be measured on it. Check the channel.")
    with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
        outside, messages = excursions(system, [record.u for record in records], fitted) if fitted else (None, [])
        messages = unit_warnings(system, records) + messages
        messages = rate_warnings(system, max(record.sample_rate or 0.0 for record in records)) + messages
        if not all(np.abs(system.simulate(record.u)).max() < 1e100 for record in records):
            raise PwhkitError("The model's output overflows on this input. Check the input's unit and range.")
        modelled = [free_run(system, record, skip, fitted.rmse**2 if fitted else 0.0) for record in whole]
        residuals = [
            (record.y - output[: len(record)])[skip:] for record, output in zip(records, modelled, strict=True)
        ]
        figures, beside = score(residuals, spread), None
        causal = system.delayed(-lead)
        tests = residual_tests(causal, records, residuals, *_versions(causal, records, residuals, fitted))
        if linear and fitted and fitted.linear:
            beside = free_run_score(linear.delayed(-lead), records, skip, spread, fitted.linear.rmse**2)
    for message in messages:
        warnings.warn(message, PwhkitWarning, stacklevel=2)
    return Validation(
        **dict(figures),
        **tests.fields(),
        samples=sum(map(len, residuals)),
        skip=skip,
        linear=beside,
        output_unit=records[0].output_unit or system.output_unit,
        outside_range=outside,
        warnings=tuple(messages),
        modelled=tuple(modelled),
    )


def _versions(
    system: Model, records: Sequence[Record], residuals: list[Array], fitted: Diagnostics | None
) -> list[list[Array] | None]:
    """Return the residuals in which to look for structure.

    Even a right model carries the noise of its training data, which enough other samples would reveal. As far as that
    can account for what a refit would remove, it is removed first.
    """
    try:
        model = Linearization(
            system,
            records,
            resolve("structure", _defaults.STRUCTURE),
            _objective(fitted),
            resolve(NoiseModel, _defaults.NOISE_MODEL),
        )
        covariance = Covariance(model, ranges(system, [record.u for record in records])[1:])
    except (PwhkitError, np.linalg.LinAlgError):  # too short or too large to refit
        return [residuals]
    samples = model.noise.samples
    ratio = samples / fitted.samples if fitted and fitted.samples else 1.0
    ordinary = covariance.shortfall <= (1 + ratio) * covariance.noise_level * chance_gain(max(covariance.rank, 1))
    plain = (
        covariance.refitted()
        if ordinary and samples >= 4 * covariance.rank
        else model.errors
        if model.weights
        else residuals
    )
    return [
        version and [part[-len(scored) :] for part, scored in zip(version, residuals, strict=True)]
        for version in (plain, covariance.whitened())
    ]


def _objective(fitted: Diagnostics | None) -> Objective:
    """Return the loss of the fit, if its plugin is at hand. The other parts belong to the records of the fit."""
    with suppress(PwhkitError):
        return Objective(loss=((fitted and fitted.objective) or {}).get("loss"))
    return Objective()


def _unscored(skip: int | None, system: Model, linear: Model | None, u: Array) -> int:
    shortest = len(u) + min(system.delay, 0)
    if skip is None:
        ringing = max(system.memory(u=u), linear.memory(1e-2) if linear else 0)
        skip = min(
            max(system.span, min(ringing, shortest // 10)), (shortest + min(max(system.delay, 0), shortest)) // 2
        )
    if not isinstance(skip, Integral) or skip < 0:
        raise PwhkitError(f"skip must be a whole number of samples, 0 or more, not {skip!r}.")
    if shortest - skip < 2:
        raise PwhkitError(
            f"Too few samples: a record of {shortest} leaves under 2 to score after the first {skip}. "
            "Skip fewer, or use a longer record."
        )
    return int(skip)
