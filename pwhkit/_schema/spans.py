"""Ranges of samples."""

from typing import Annotated, Any, NamedTuple, TypeAlias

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
    return () if given is None else [given] if isinstance(given, str | slice | range) else given


Spans: TypeAlias = Annotated[
    tuple[Annotated[Span, BeforeValidator(_span), AfterValidator(_rising)], ...], BeforeValidator(_listed)
]
"""Each is (start, stop) or "start:stop" for the first record, or (record, start, stop)."""
