"""Bytes to text, however an editor or an instrument saved them."""

import codecs
import re

from pwhkit._errors import PwhkitError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark begins this one
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
HEAD_BYTES = 4096
"""How much of a file is looked at to tell its format."""
_MOST_CONTROLS = 0.01  # of the characters: text has a stray one at most, and random bytes have a tenth
_MOST_LOW_ZEROS = 0.05  # of UTF-16's low bytes, which unlike its high ones are seldom zero


def decode_text(data: bytes) -> str:
    """Return the text of a file, without byte-order marks and with every line ended by "\\n".

    UTF-8, UTF-16 and UTF-32 are told by their marks, and UTF-16 also by its zero bytes. What is not
    valid UTF-8 is read as Windows-1252, which keeps the digits and ASCII letters of any legacy code page.
    """
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding not in (None, "utf-8"):
            raise PwhkitError(
                f"The text is {encoding.upper()}, but breaks off at byte {error.start}. "
                "The file is truncated or damaged: save or copy it again."
            ) from None
        text = data.decode("utf-8", errors="surrogateescape")
        for byte in set(re.findall("[\udc80-\udcff]", text)):
            text = text.replace(byte, byte.encode(errors="surrogateescape").decode("cp1252", errors="replace"))
    text = text.replace("\ufeff", "").rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def preview(head: bytes) -> str | None:
    """Return the first bytes of a file as text, or None if they are binary."""
    text = head.decode(_marked_encoding(head) or "latin-1", errors="replace").lstrip("\ufeff")
    controls = sum(character < " " and character not in "\t\n\r\f\x1a" for character in text)
    return text if controls <= _MOST_CONTROLS * len(text) else None


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:HEAD_BYTES:2], data[1:HEAD_BYTES:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= _MOST_LOW_ZEROS * len(low):
            return encoding
    return None
