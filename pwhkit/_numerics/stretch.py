"""The part of the records on which a search runs."""

from collections.abc import Sequence

import numpy as np

from pwhkit._schema.base import Array
from pwhkit._schema.ports import real_channels
from pwhkit._schema.record import Record

_BLOCKS = 32  # steps in which a window slides over its own length
_RECORDS = 4  # records that share a stretch, if they are long enough to fill it
_NOT_MANY_MORE = 1.25  # times the samples wanted, up to which cutting the records would save too little
_NEARLY_WHOLE = 1.1  # the same for one record and its share
_ENOUGH = 0.9  # of the samples wanted: a further record is not begun for the rest
_SILENT = 0.05  # of the loudest record's level, below which a record shows no nonlinearity


def excited_stretch(records: Sequence[Record], samples: int) -> tuple[Record, ...]:
    """Return about `samples` samples where the input moves most; all of them, if there are not many more."""
    if sum(map(len, records)) <= _NOT_MANY_MORE * samples:
        return tuple(records)
    spreads = np.array([real_channels(record.u).std(axis=1) for record in records])
    scales = np.where(spreads.any(axis=0), spreads.max(axis=0), 1.0)
    levels = (spreads / scales).sum(axis=1).tolist()
    excited = [records[i] for i in np.argsort(levels, kind="stable")[::-1] if levels[i] >= _SILENT * max(levels)]
    chosen: list[Record] = []
    for record in excited:
        chosen.append(_most_excited(record, scales, samples // min(len(excited), _RECORDS)))
        if sum(map(len, chosen)) >= _ENOUGH * samples:
            break
    return tuple(chosen)


def _most_excited(record: Record, scales: Array, samples: int) -> Record:
    if len(record) <= _NEARLY_WHOLE * samples:
        return record
    step = max(samples // _BLOCKS, 1)
    blocks = real_channels(record.u)[:, : len(record) // step * step].reshape(len(scales), -1, step)
    # A slow input varies between blocks, a fast one within them, and a silent one in neither way.
    activity = scales.max() / scales @ (blocks.std(axis=2) + np.abs(np.gradient(blocks.mean(axis=2), axis=1)))
    first = step * int(np.argmax(np.convolve(activity, np.ones(samples // step), "valid")))
    return record[first : first + samples]
