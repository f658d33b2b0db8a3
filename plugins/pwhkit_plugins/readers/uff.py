"""Universal files, as vibration test systems write them."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from pwhkit import Channel, PwhkitError, Reader, decode_text, import_extra
from pwhkit_plugins.readers._arrays import Collector

_MARK = b"    -1"
_FUNCTION = 58  # the number of the dataset "function at nodal degree of freedom"
_OVER_TIME = (0, 1)  # of its function types: "general or unknown" and "time response"
_NOT_TIME = (18, 19, 20)  # of its abscissa's data types: frequency, rpm and order
_STEP_DIGITS = 6  # of the abscissa's increment, whose format is E13.5
_EXACT_DIGITS = 4  # a step of so few digits was not rounded
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


class Uff(Reader):
    """Universal files (UFF, UNV): the time responses among the datasets 58 and 58b."""

    name = "uff"
    suffixes = (".uff", ".unv", ".uff58", ".bunv")

    def recognizes(self, head: bytes) -> bool:
        plain = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")  # in any of Unicode's encodings
        return bool(re.match(rb"\s*    -1 *[\r\n]+ +(58b?|151|164|15|18|82|1858|24\d\d)\s", plain))

    def read(self, path: Path) -> list[Channel]:
        pyuff = import_extra("pyuff", "uff")
        found = Collector()
        found.reserve(path.stat().st_size // 4, "its last dataset")
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "tidy.uff").write_bytes(_tidied(path.read_bytes()))
            universal = pyuff.UFF(str(Path(folder, "tidy.uff")))
            for place, kind in enumerate(universal.get_set_types()):
                if kind == _FUNCTION:
                    _add(found, universal.read_sets(place), str(place + 1))
        if not found.channels:
            raise PwhkitError("It holds no dataset 58, in which signals are stored. Export the time responses.")
        return found.channels


def _tidied(content: bytes) -> bytes:
    """Return a file as pyuff needs it. Each dataset stands between two marks, and it drops one whose mark is amiss."""
    if not re.search(rb"(?m)^    58[bB]", content):
        content = re.sub(r"(?m)^    -1 +$", "    -1", decode_text(content)).encode()
    tail = content[-256:].rstrip(b"\x1a \r\n")
    if not tail.endswith(_MARK) or tail.removesuffix(_MARK).rstrip().endswith(_MARK):
        raise PwhkitError("Its last dataset has no end, so the file looks truncated. Copy it again.")
    return content


def _add(found: Collector, function: dict[str, Any], group: str) -> None:
    texts = {key: value.strip() for key, value in function.items() if isinstance(value, str)}
    texts = {key: text for key, text in texts.items() if text and text.upper() != "NONE"}
    place = _degree_of_freedom(function["rsp_node"], function["rsp_dir"])
    name = texts.get("id1") or texts.get("ordinate_axis_lab") or place
    if function["func_type"] not in _OVER_TIME or function["abscissa_spec_data_type"] in _NOT_TIME:
        found.refuse(name, "it is a spectrum or another function that is no time response", group)
        return
    declared = function["num_pts"]
    values, times = function["data"][:declared], function["x"][:declared]  # a last line may be filled with zeros
    if function["abscissa_spacing"] and function["abscissa_inc"] > 0:
        times = function["abscissa_min"] + _unrounded(function["abscissa_inc"]) * np.arange(len(values))
    cause = f"the dataset declares {declared} samples but holds {len(values)}, so it looks truncated"
    fields = {"group": group, "faults": {len(values): cause} if len(values) < declared else {}}
    time_unit, unit = texts.get("abscissa_axis_units_lab"), texts.get("ordinate_axis_units_lab")
    found.append(Channel(name="time", values=times, kind="time", unit=time_unit, group=group))
    found.append(Channel(name=name, values=values, kind="signal", unit=unit, aliases=(place,), **fields))


def _degree_of_freedom(node: int, direction: int) -> str:
    """Return a name such as "12+Z", or the node alone for a scalar."""
    if not direction:
        return str(node)
    return f"{node}{'+' if direction > 0 else '-'}{_DIRECTIONS[min(abs(direction), len(_DIRECTIONS) - 1)]}"


def _unrounded(step: float) -> float:
    """Return the step of the roundest rate that is written as this step: 1 / 51200 for 1.95313e-05."""
    if step == float(f"{step:.{_EXACT_DIGITS}g}"):
        return step
    last_digit = 10.0 ** (np.floor(np.log10(step)) + 1 - _STEP_DIGITS)
    steps = (1 / float(f"{1 / step:.{digits}g}") for digits in range(1, _STEP_DIGITS + 1))
    return next((exact for exact in steps if abs(exact - step) <= 0.501 * last_digit), step)  # a tie rounds either way
