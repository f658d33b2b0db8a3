"""Files that are compressed as a whole."""

import bz2
import gzip
import lzma
import re
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pwhkit._errors import PwhkitError
from pwhkit._resources import require_memory

_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_BLOCK = 1 << 24  # bytes


@contextmanager
def unpacked(path: Path, head: bytes) -> Iterator[Path]:
    """Yield the file itself or, for gzip, bzip2 and xz, its content under its name without that ending."""
    opener = next((opener for start, opener in _OPENERS.items() if re.match(start, head)), None)
    if opener is None:
        yield path
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        plain = Path(folder, re.sub(r"(?i)(?<=[^.])\.(gz|gzip|bz2|xz)$", "", path.name))
        try:
            with opener(path) as packed, plain.open("wb") as file:
                while block := packed.read(_BLOCK):
                    require_memory((file.tell() + len(block)) / 8, f"Unpacking {path}", "Save a part of it")
                    file.write(block)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise PwhkitError(
                f"{path} is compressed, and cannot be unpacked ({error}). It may be truncated: copy it again."
            ) from error
        if not plain.stat().st_size:
            raise PwhkitError(f"{path} is compressed, and empty. Save or copy it again.")
        yield plain
