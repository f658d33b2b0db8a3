"""The periods of a repeating input, averaged channel by channel."""

from collections.abc import Sequence

from pwhkit._pipeline.request import Request
from pwhkit._pipeline.roles import Averaged
from pwhkit._pipeline.views import views_of
from pwhkit._plugin.base import blamed_for_bugs
from pwhkit._schema.ports import from_real_channels
from pwhkit._schema.record import Record
from pwhkit._schema.traces import geometric_mean


def averaged_records(records: Sequence[Record], request: Request) -> Averaged | None:
    """Average the periods of an input that is said or found to repeat. Of several inputs, all must repeat alike."""
    ports = records[0].ports
    if ports.is_single:
        return _asked(records, request)
    views, found = views_of(records), []
    for view in views:
        if (average := _asked([view.record(record) for record in records], request)) is None:
            return None
        found.append(average)
    if len({tuple(map(len, average.records)) for average in found}) > 1:
        return None
    inputs, outputs = found[: ports.real_inputs], found[ports.real_inputs :]
    joined = tuple(
        records[0].replace(
            u=from_real_channels([average.records[index].u for average in inputs], ports.is_complex),
            y=from_real_channels([average.records[index].y for average in outputs], ports.is_complex),
        )
        for index in range(len(found[0].records))
    )
    variances = [average.noise_variance for average in outputs]
    variance = None if None in variances else (1 + ports.is_complex) * geometric_mean(variances)
    notes = [f"The {view.name}: {own.note}" for view, own in zip(views, found, strict=True) if view.side == "output"]
    return Averaged(joined, variance, " ".join(notes))


def _asked(records: Sequence[Record], request: Request) -> Averaged | None:
    if request.averager is None:
        return None
    memory = request.memory and sum(request.memory)
    with blamed_for_bugs(request.averager):
        averaged = request.averager.average(records, request.period, memory, request.delay or 0, request.exclude)
        if averaged is not None and not isinstance(averaged, Averaged):
            raise TypeError(f"it must give a pwhkit.Averaged or None, not a {type(averaged).__name__}.")
    return averaged
