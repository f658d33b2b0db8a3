"""Is a residual white, and is anything left in it that follows from the input?

Each real output is set against each real input, and against their sum and their difference, whose powers hold
the products of unlike inputs. The smallest p-value counts, times the number of tests (Bonferroni's bound).
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np

from pwhkit._assess.channel_tests import LEVEL, Lags, ResidualTests, tests_of_channel
from pwhkit._assess.envelope_test import envelope_chance
from pwhkit._assess.validation import ResidualTest
from pwhkit._model.model import Model
from pwhkit._numerics.precision import EXACT
from pwhkit._schema.base import Array
from pwhkit._schema.ports import real_channels
from pwhkit._schema.record import Record


def residual_tests(
    model: Model,
    records: Sequence[Record],
    residuals: Sequence[Array],
    *versions: Sequence[Array] | None,
    feedback: bool = False,
) -> ResidualTests:
    """Test a model's residuals, measured minus modelled, which cover each trace but for its first samples.

    Structure is sought in the residuals or, if given, in each of their other `versions`, such as whitened ones.
    The model must not look ahead. With `feedback` they must be white, and only earlier inputs are set against them:
    the present one too if the model responds to it.
    """
    found = list(_each_pair(model, records, [residuals, *versions], feedback))
    if len(found) == 1:
        return found[0]
    names, inputs = records[0].output_names, _tested_inputs(records[0])
    whiteness, linear, nonlinear, shares = zip(*found, strict=True)
    share = float(np.reshape(shares, (-1, inputs)).max(axis=1).mean())
    worst = _worst(nonlinear, names)
    ports = records[0].ports
    if worst is not None and ports.is_complex and ports.outputs == 1 and not feedback:
        worst = _with_envelope(worst, records, residuals, next(filter(None, versions), residuals))
    return ResidualTests(_worst(whiteness[::inputs], names), _worst(linear, names), worst, share)


def _with_envelope(
    test: ResidualTest, records: Sequence[Record], residuals: Sequence[Array], version: Sequence[Array]
) -> ResidualTest:
    """Return the nonlinear test of one complex output, joined with that of its envelope."""
    raw, errors = ([i + 1j * q for i, q in zip(own[::2], own[1::2], strict=True)] for own in (residuals, version))
    modelled = [(r.y[-len(e) :] - e)[-len(kept) :] for r, e, kept in zip(records, raw, errors, strict=True)]
    if np.var(np.concatenate(raw)) <= EXACT * np.var(np.concatenate(modelled)):
        return test
    p_value = min(2 * min(test.p_value, envelope_chance(modelled, errors)), 1.0)
    return test.replace(passed=p_value >= LEVEL, p_value=p_value)


def depends_on_input(model: Model, records: Sequence[Record], residuals: Sequence[Array], feedback: bool) -> bool:
    """Return `residual_tests(...).depends_on_input`, without the tests that follow the first to find something."""
    count = _tested_inputs(records[0]) * records[0].ports.real_outputs
    return any(
        test is not None and test.p_value * count < LEVEL
        for tests in _each_pair(model, records, [residuals], feedback)
        for test in (tests.input_correlation, tests.nonlinear_correlation)
    )


def _tested_inputs(record: Record) -> int:
    return record.ports.real_inputs + len(_signs(record))


def _signs(record: Record) -> Array:
    """Return a row of signs for each mix of the inputs. The envelope test covers the products of I and Q."""
    count = record.ports.real_inputs
    mixes = 2 if record.ports.inputs > 1 else int(record.ports.is_complex)
    return np.array([np.ones(count), (-1.0) ** np.arange(count)])[:mixes]


def _each_pair(
    model: Model, records: Sequence[Record], versions: Sequence[Sequence[Array] | None], feedback: bool
) -> Iterator[ResidualTests]:
    """Yield the tests of the first real output against every input, then those of the next."""
    lags, count = cache(partial(Lags.of, model, records, feedback)), records[0].ports.real_outputs
    if records[0].ports.is_single:
        yield tests_of_channel(model, records, versions, lags, feedback)
        return
    inputs, outputs = ([real_channels(getattr(record, signal)) for record in records] for signal in "uy")
    if len(inputs[0]) > 1:
        spreads = np.hstack(inputs).std(axis=1).clip(np.finfo(float).tiny ** 0.5)
        inputs = [np.vstack([rows, _signs(records[0]) / spreads @ rows]) for rows in inputs]
    for output in range(count):
        own = [version and version[output::count] for version in versions]
        for source in range(len(inputs[0])):
            pairs = [Record(u=u[source], y=y[output]) for u, y in zip(inputs, outputs, strict=True)]
            yield tests_of_channel(model, pairs, own, lags, feedback)


def _worst(tests: Sequence[ResidualTest | None], names: Sequence[str]) -> ResidualTest | None:
    """Return one test for many, which are in the order of the outputs."""
    made = [test for test in tests if test is not None]
    if len(made) < len(tests):
        return None
    chances = np.minimum([test.p_value * len(made) for test in made], 1.0)
    fails = chances.reshape(len(names), -1).min(axis=1) < LEVEL
    failed = tuple(name for name, own in zip(names, fails, strict=True) if own and len(names) > 1)
    return made[int(np.argmin(chances))].replace(passed=not fails.any(), p_value=chances.min(), failed_outputs=failed)
