"""Where a flaw is and how large, in words."""

from collections.abc import Sequence

from pwhkit import Record, Span

_MOST_NAMED = 3  # places in one sentence


def count(number: int, noun: str) -> str:
    """Return a number with its noun, as in "1 sample" and "2,000 samples"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def covered(spans: Sequence[Span]) -> int:
    """Return the number of samples in spans that do not overlap."""
    return sum(span.stop - span.start for span in spans)


def where(spans: Sequence[Span], records: Sequence[Record]) -> str:
    """Return the first few places, counted from 0 as `exclude` takes them."""
    places = [
        (str(start) if stop == start + 1 else f"{start}:{stop}") + f" of record {record}" * (len(records) > 1)
        for record, start, stop in spans[:_MOST_NAMED]
    ]
    more = f" and {count(len(spans) - _MOST_NAMED, 'more place')}" if len(spans) > _MOST_NAMED else ""
    return f"at {', '.join(places)}{more}"


def amount(value: float, record: Record) -> str:
    """Return a value of the output with its unit."""
    return f"{value:.3g} {record.output_unit or ''}".strip()


def frequency(cycles: float, record: Record) -> str:
    """Return cycles per sample in hertz, if the rate is known."""
    return f"{cycles * record.sample_rate:.5g} Hz" if record.sample_rate else f"{cycles:.5g} cycles per sample"
