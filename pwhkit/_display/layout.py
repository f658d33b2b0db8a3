"""Where the blocks of a graph lie in a diagram."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import count
from typing import NamedTuple, TypeAlias

from pwhkit._model.graph import INPUT

Sources: TypeAlias = Mapping[str, Sequence[str]]
"""What drives each block, in the order of flow."""


class Place(NamedTuple):
    """A column, counted from the input, and a row, counted from the top."""

    column: int
    row: int


def chains(sources: Sources, outputs: Sequence[str]) -> list[list[str]]:
    """Return the runs of blocks that are in series, with no fork or sum between them."""
    readers = Counter(name for names in (*sources.values(), outputs) for name in names)
    found: list[list[str]] = []
    for name, inputs in sources.items():
        before = next((chain for chain in found if [chain[-1]] == list(inputs) and readers[chain[-1]] == 1), None)
        if before:
            before.append(name)
        else:
            found.append([name])
    return found


def places(sources: Sources, outputs: Sequence[str]) -> dict[str, Place]:
    """Put each block one column after its last input. A signal keeps its row until it has been read for the last time.

    So no wire runs through a block. A block stays in the row of an input where that is free.
    """
    columns = {INPUT: 0}
    for name, inputs in sources.items():
        columns[name] = 1 + max(columns[source] for source in inputs)
    read_at: dict[str, list[int]] = {name: [] for name in columns}
    for name, inputs in sources.items():
        for source in inputs:
            read_at[source].append(columns[name])
    for source in outputs:
        read_at[source].append(len(columns))  # after every block

    placed = {INPUT: Place(0, 0)}
    for name in sorted(sources, key=columns.__getitem__):
        column, inputs = columns[name], sources[name]
        waiting = {other: [at for at in read_at[other] if at >= column] for other in placed}
        beside = {place.row for place in placed.values() if place.column == column}
        # A sum must not lie on a wire that another block has yet to read.
        ending = [s for s in inputs if waiting[s] == [column] or (len(inputs) == 1 and max(waiting[s]) == column)]
        taken = beside | {place.row for other, place in placed.items() if waiting[other]}
        own = (placed[source].row for source in ending if placed[source].row not in beside)
        placed[name] = Place(column, next(own, next(row for row in count() if row not in taken)))
    return placed
