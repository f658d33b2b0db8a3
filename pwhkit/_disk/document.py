"""Small structured text files: models and recipes."""

import json
import math
import re
import tomllib
from typing import Any

from pwhkit._disk.atomic import PathLike, as_path
from pwhkit._disk.text import HEAD_BYTES, decode_text, preview
from pwhkit._errors import PwhkitError

LARGEST_DOCUMENT = 200_000_000  # bytes: a larger file is data that was named by mistake


def read_document(path: PathLike) -> str:
    """Return the text of a file, however an editor saved it."""
    file = as_path(path)
    try:
        if file.exists() and not file.is_file():
            raise PwhkitError("It is a folder or a device. Give the name of a file.")
        if (size := file.stat().st_size) > LARGEST_DOCUMENT:
            raise PwhkitError(
                f"It has {size / 1e6:.0f} MB, and the limit is {LARGEST_DOCUMENT / 1e6:.0f} MB. Check the path."
            )
        data = file.read_bytes()
    except OSError as error:
        raise PwhkitError(f"{error.strerror}. Check the path.") from error
    if preview(data[:HEAD_BYTES]) is None:
        raise PwhkitError("It is a binary file, such as data or kernels, where text was expected. Check the path.")
    text = decode_text(data)
    if not text.strip():
        raise PwhkitError("The file is empty. Write or copy it again.")
    if text.lstrip().startswith("<"):
        raise PwhkitError("It is a web page or XML. If it was downloaded, fetch the raw file.")
    return text


def parse_json(text: str) -> Any:
    """Parse strict JSON: finite numbers, and no key twice."""
    try:
        return json.loads(text, parse_float=_finite, parse_constant=_finite, object_pairs_hook=_table)
    except json.JSONDecodeError as error:
        state = "damaged" if text.rstrip().endswith("}") and error.pos < len(text.rstrip()) else "truncated or damaged"
        raise PwhkitError(
            f"The file is {state} at line {error.lineno}, column {error.colno} ({error.msg}). Mend it or copy it again."
        ) from None
    except (ValueError, RecursionError) as error:
        raise PwhkitError(f"The file is damaged: {error}. Mend it or copy it again.") from None


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML. An error shows its line with look-alikes, such as curly quotes and no-break spaces, spelt out."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise PwhkitError(
            f"It is not valid TOML: {error}, in {line[:80]!a}. Put lists in [brackets] and text in straight quotes."
        ) from None


def with_python_keys(table: dict[str, Any]) -> dict[str, Any]:
    """Return a table with its keys spelt as Python's arguments are, where they were spelt as flags."""
    spelt = {key.replace("-", "_"): value for key, value in table.items()}
    if len(spelt) < len(table):
        raise PwhkitError("A key stands twice, once with '-' and once with '_'. Remove one.")
    return spelt


def readable_json(value: Any, indent: str = "") -> str:
    """Return indented JSON, in which each list of plain values stays on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = (f"{inner}{readable_json(key)}: {readable_json(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and any(isinstance(item, dict | list) for item in value):
        return "[\n" + ",\n".join(inner + readable_json(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False, ensure_ascii=False)


def _finite(text: str) -> float:
    number = float(text)
    if not math.isfinite(number):
        raise ValueError(f"it holds {text}, where every number must be finite")
    return number


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} stands twice in one table")
        table[key] = value
    return table
