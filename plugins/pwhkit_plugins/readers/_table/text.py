"""A text file in blocks of bytes, so that a long one need never be split into lines."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from io import BytesIO
from itertools import accumulate
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from pwhkit import PwhkitError, decode_text, too_large

_BLOCK = 1 << 21  # bytes: smaller ones cost more calls, and one bad cell sends a whole block down the slow path
_END_SHARE = 16  # the first and the last block, which are split into lines in any case, are so many times smaller
_NEWLINE, _RETURN = b"\n\r"


class _Block(NamedTuple):
    """Whole lines, which are loaded when they are needed."""

    load: Callable[[], bytes]
    breaks: int
    has_quotes: bool

    @classmethod
    def of(cls, content: bytes, load: Callable[[], bytes] | None = None) -> "_Block":
        breaks = int(np.count_nonzero(np.frombuffer(content, np.uint8) == _NEWLINE))
        return cls(load or (lambda: content), breaks, b'"' in content)


class Text:
    """Lines in UTF-8. The last is empty if the text ends with a line break."""

    def __init__(self, blocks: Iterable[_Block]) -> None:
        self._blocks = list(blocks) or [_Block.of(b"")]
        self._firsts = [0, *accumulate(block.breaks for block in self._blocks)]
        self._firsts[-1] += 1
        self._split_number, self._split_lines = -1, list[str]()  # of the block that was split last
        self.has_quotes = any(block.has_quotes for block in self._blocks)

    @classmethod
    def of(cls, lines: Iterable[str]) -> "Text":
        """Return the text that has these lines."""
        return cls(_Block.of(content) for _, content in _blocks(BytesIO("\n".join(lines).encode())))

    def __len__(self) -> int:
        return self._firsts[-1]

    def __iter__(self) -> Iterator[str]:
        return iter(self[:])

    def __getitem__(self, lines: slice, /) -> list[str]:
        found: list[str] = []
        for number, first, last in self._parts(*lines.indices(len(self))[:2]):
            if self._split_number != number:
                self._split_lines = self._blocks[number].load().decode().replace("\r", "").split("\n")
                self._split_number = number
            found += self._split_lines[first:last]
        return found

    def blocks(self, start: int, stop: int) -> Iterator[tuple[int, int, bytes]]:
        """Yield these lines in parts: the first line of each, the one after its last, and its bytes."""
        for number, first, last in self._parts(start, stop):
            block, offset = self._blocks[number].load(), self._firsts[number]
            is_last = number == len(self._blocks) - 1
            if surplus := self._firsts[number + 1] - offset - last:
                block = block.rsplit(b"\n", surplus + (not is_last))[0]
            yield offset + first, offset + last, block.split(b"\n", first)[-1]

    def _parts(self, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
        """Yield each block that these lines touch, with their range within it."""
        while start < stop:
            number = bisect_right(self._firsts, start) - 1
            end = min(stop, self._firsts[number + 1])
            yield number, start - self._firsts[number], end - self._firsts[number]
            start = end


def read_text(path: Path, encoding: str | None = None) -> Text:
    """Return the text of a file. Plain ASCII stays there, as reading it again is faster than keeping it."""
    size = path.stat().st_size
    if reason := too_large(size, f"Parsing {size / 1e6:.0f} MB of text", "Save a part of it, or a binary format"):
        raise PwhkitError(reason)
    blocks = []
    with path.open("rb") as file:
        for start, content in _blocks(file):
            if encoding or b"\0" in content:
                return Text.of([_decoded(path.read_bytes(), encoding)])
            if _is_plain(content):
                blocks.append(_Block.of(content, partial(_read_again, path, start, len(content))))
            else:
                blocks.append(_Block.of(decode_text(content).encode()))
    return Text(blocks)


def _read_again(path: Path, start: int, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(start)
        content = file.read(size)
    if len(content) < size:
        raise PwhkitError("It became shorter while it was read. Wait until the program that writes it has finished.")
    return content


def _blocks(file: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Yield whole lines, with their place. Each block's end is found first, so that it need not be copied."""
    start, size, end = 0, file.seek(0, 2), _BLOCK // _END_SHARE
    while start < size:
        length = min(max(size - start - end, end), _BLOCK) if start else end
        stop = file.seek(start + length) + len(file.readline())
        file.seek(start)
        yield start, file.read(stop - start)
        start = stop


def _is_plain(block: bytes) -> bool:
    """Return whether a block is ASCII whose lines end in LF or CRLF."""
    if not block.isascii() or block.endswith((b"\x1a", b"\r")):
        return False
    if b"\r" not in block:
        return True
    codes = np.frombuffer(block, np.uint8)
    return not np.any((codes[:-1] == _RETURN) & (codes[1:] != _NEWLINE))


def _decoded(data: bytes, encoding: str | None) -> str:
    try:
        text = decode_text(data.decode(encoding).encode() if encoding else data)
    except (LookupError, UnicodeError) as error:
        raise PwhkitError(f"It cannot be decoded as {encoding!r} ({error}). Name another encoding, or none.") from None
    if "\0" in text:
        text = re.sub(r"(?<=[^\W\d])\0+(?=[\n\t,;\"])", "", text)  # the padding of a fixed-width field
    if "\0" in text:
        raise PwhkitError(
            f"Line {text.count(chr(10), 0, text.index(chr(0))) + 1} holds zero bytes, so the file is not text, or "
            "was truncated or damaged as it was written. Save or copy it again."
        )
    return text
