"""Ranges of samples."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, NonNegativeInt


class Span(NamedTuple):
    """The samples start:stop of one record, all counted from 0."""

    record: NonNegativeInt
    start: NonNegativeInt
    stop: NonNegativeInt


def _span(given: Any) -> Any:
    if isinstance(given, str):
        given = given.split(":")
    elif isinstance(given, slice | range):
        given = given.start or 0, given.stop
    return (0, *given) if isinstance(given, list | tuple) and len(given) == 2 else given


def _rising(span: Span) -> Span:
    if span.stop <= span.start:
        raise ValueError("a range of samples must stop after it starts")
    return span


def _listed(given: Any) -> Any:
    if given is None:
        return ()
    return [given] if isinstance(given, str | slice | range) else given


Spans: TypeAlias = Annotated[
    tuple[Annotated[Span, BeforeValidator(_span), AfterValidator(_rising)], ...], BeforeValidator(_listed)
]
"""Each is (start, stop) or "start:stop" for the first record, or (record, start, stop)."""


def spans_of(masks: Sequence[Any], bridge: int = 0) -> tuple[Span, ...]:
    """Return the runs of True in each record's mask. Runs that are at most `bridge` samples apart are joined."""
    spans: list[Span] = []
    for record, mask in enumerate(masks):
        starts, stops = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).T
        apart = np.flatnonzero(starts[1:] - stops[:-1] > bridge)
        joined_starts = np.append(starts[:1], starts[apart + 1]).tolist()
        joined_stops = np.append(stops[apart], stops[-1:]).tolist()
        spans += [Span(record, start, stop) for start, stop in zip(joined_starts, joined_stops, strict=True)]
    return tuple(spans)


def mask_of(spans: Iterable[Span], record: int, first: int, stop: int) -> NDArray[np.bool_]:
    """Return, for the samples first:stop of one record, whether each lies in a span."""
    mask = np.zeros(stop - first, dtype=bool)
    for span in spans:
        if span.record == record and span.stop > first:
            mask[max(span.start - first, 0) : span.stop - first] = True
    return mask
