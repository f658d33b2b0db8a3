"""The public plots of a model against records."""

from matplotlib.figure import Figure

from pwhkit._assess.assessed import Assessed, Subject, system_of
from pwhkit._errors import PwhkitError, unknown_name
from pwhkit._pipeline.validate import validate
from pwhkit._report.output_figure import output_figure
from pwhkit._report.residual_figures import correlation_figure, spectrum_figure
from pwhkit._schema.record import Record, Records
from pwhkit._signals.measured import records_for


def output(model: Subject, data: Records, output: int | str = 0) -> Figure:
    """Plot measured against modelled output: all of it with the residual, and a stretch from close up.

    `output` is the name of one of several, or its number from 0. Of a complex output, the real part is shown.
    """
    records = records_for(system_of(model), data)
    return output_figure(model, records, validate(model, records), _number(records[0], output))


def residual_spectrum(model: Subject, data: Records, output: int | str = 0) -> Figure:
    """Plot the power spectral density of the residual beside that of the measured output."""
    records = records_for(system_of(model), data)
    return spectrum_figure(model, records, validate(model, records), _number(records[0], output))


def residual_tests(model: Subject, data: Records | None = None) -> Figure:
    """Plot the residual's correlation with its own past and with the input; without data, as it was in fitting."""
    if data is not None:
        return correlation_figure(validate(model, records_for(system_of(model), data)))
    if not isinstance(model, Assessed):
        raise PwhkitError(f"A {type(model).__name__} holds no residual. Pass a Result, or a model and data.")
    return correlation_figure(model.diagnostics)


def _number(record: Record, output: int | str) -> int:
    names = record.output_names
    if output not in (*names, *range(len(names))):
        raise PwhkitError(f"{unknown_name('output', output, names)} Their numbers count from 0.")
    return names.index(output) if isinstance(output, str) else output
