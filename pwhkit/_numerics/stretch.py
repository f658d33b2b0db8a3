"""The part of the records on which a search runs."""

from collections.abc import Sequence

import numpy as np

from pwhkit._schema.record import Record

_BLOCKS = 32  # steps in which a window slides over its own length
_RECORDS = 4  # records that share a stretch, if they are long enough to fill it


def excited_stretch(records: Sequence[Record], samples: int) -> tuple[Record, ...]:
    """Return about `samples` samples where the input moves most; all of them, if there are not many more."""
    if sum(map(len, records)) <= 1.25 * samples:
        return tuple(records)
    levels = [float(record.u.std()) for record in records]
    excited = [records[i] for i in np.argsort(levels, kind="stable")[::-1] if levels[i] >= 0.05 * max(levels)]
    chosen: list[Record] = []
    for record in excited:
        chosen.append(_most_excited(record, samples // min(len(excited), _RECORDS)))
        if sum(map(len, chosen)) >= 0.9 * samples:
            break
    return tuple(chosen)


def _most_excited(record: Record, samples: int) -> Record:
    if len(record) <= 1.1 * samples:
        return record
    step = max(samples // _BLOCKS, 1)
    blocks = record.u[: len(record) // step * step].reshape(-1, step)
    # A slow input varies between blocks, a fast one within them, and a silent one in neither way.
    activity = blocks.std(axis=1) + np.abs(np.gradient(blocks.mean(axis=1)))
    first = step * int(np.argmax(np.convolve(activity, np.ones(samples // step), "valid")))
    return record[first : first + samples]
