"""One output of records, and its labels, for a figure."""

from collections.abc import Sequence

from pwhkit._assess.assessed import Subject, system_of
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record


def column(signal: Array, output: int) -> Array:
    """Return one channel of a signal."""
    return signal if signal.ndim == 1 else signal[:, output]


def labelled_record(model: Subject, records: Sequence[Record]) -> Record:
    """Return the first record, with the model's rate and unit where it has none of its own."""
    system, first = system_of(model), records[0]
    missing = {key: value for key, value in system.labels().items() if getattr(first, key) is None}
    return first.model_copy(update=missing)
