"""A MAT-file of version 5 that MATLAB and Octave read alike, after MathWorks' "MAT-File Format"."""

import io
import struct
from collections.abc import Mapping
from typing import Any

HEADER = b"MATLAB 5.0 MAT-file, written by pwhkit"
_DESCRIPTION_BYTES = 116  # of free text, with which the file begins
_INT8, _INT32, _UINT32, _MATRIX, _UTF16 = 1, 5, 6, 14, 17  # the format's data types
_CELL_CLASS, _CHARACTER_CLASS = 1, 4  # and its classes of arrays


def mat_file(numbers: Mapping[str, Any], texts: Mapping[str, str | list[str]]) -> bytes:
    """Return the content of a file with these variables."""
    from scipy.io import savemat

    content = io.BytesIO()
    savemat(content, numbers, oned_as="row")
    content.seek(0, io.SEEK_END)
    content.writelines(_text_variable(key, text) for key, text in texts.items())
    # SciPy puts the time in the description. Without it, the same model gives the same file.
    return HEADER.ljust(_DESCRIPTION_BYTES) + content.getvalue()[_DESCRIPTION_BYTES:]


def _text_variable(name: str, text: str | list[str]) -> bytes:
    """Return a text, or a row of cells of texts, in UTF-16. Octave cuts scipy's UTF-8 short: µV becomes µ."""

    def element(kind: int, data: bytes) -> bytes:
        return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)

    def row(kind: int, length: int, content: bytes) -> bytes:
        flags = element(_UINT32, struct.pack("=II", kind, 0))
        shape = element(_INT32, struct.pack("=ii", bool(length), length))
        return element(_MATRIX, flags + shape + element(_INT8, name.encode()) + content)

    if not isinstance(text, str):
        return row(_CELL_CLASS, len(text), b"".join(_text_variable("", each) for each in text))
    codes = [ord(letter) if ord(letter) <= 0xFFFF else 0xFFFD for letter in text]
    return row(_CHARACTER_CLASS, len(codes), element(_UTF16, struct.pack(f"={len(codes)}H", *codes)))
