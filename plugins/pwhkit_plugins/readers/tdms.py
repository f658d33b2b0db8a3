"""NI TDMS files."""

import logging
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from pwhkit import Channel, PwhkitError, PwhkitWarning, Reader, import_extra
from pwhkit_plugins.readers._arrays import Collector
from pwhkit_plugins.readers._attributes import stated_rate, stated_unit

_LEAD_IN = 28  # bytes: the tag, the table of contents, the version, and two offsets
_LENGTH_AT = 12  # the place in it of the first offset, which is the length of the rest of the segment
_BIG_ENDIAN = 1 << 6  # in the table of contents
_LABVIEW_ZERO = -2_082_844_800  # 1904 in Unix time


class Tdms(Reader):
    """NI TDMS files, scaled to their units, with the rate of each waveform."""

    name = "tdms"
    suffixes = (".tdms",)
    signatures = (b"TDSm",)

    def read(self, path: Path) -> list[Channel]:
        nptdms = import_extra("nptdms", "tdms")
        found = Collector()
        with path.open("rb") as file, _gathered_warnings() as logged:  # given a path, npTDMS would trust an index file
            broken = _broken_segment(file)
            file.seek(0)
            tdms = nptdms.TdmsFile.open(file)
            for group in tdms.groups():
                rate = stated_rate(group.properties) or stated_rate(tdms.properties)
                for channel in group.channels():
                    _add(found, channel, group.name, rate, logged)
        if broken is None:
            for message in dict.fromkeys(logged):
                warnings.warn(f"{path} may be damaged. npTDMS says: {message}", PwhkitWarning, stacklevel=2)
            return found.channels
        cause = f"the file is truncated in the segment that begins at byte {broken}"
        if not any(len(channel.values) > 1 for channel in found.channels):
            raise PwhkitError(f"It holds no samples, because {cause}. Copy it again.")
        return [
            channel.replace(faults={len(channel.values): cause}, problem=None if len(channel.values) else cause)
            for channel in found.channels
        ]


@contextmanager
def _gathered_warnings() -> Iterator[list[str]]:
    """Gather npTDMS's warnings, in place of printing them."""
    messages: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            messages.append(record.getMessage())
        return False

    levels = {logger: logger.level for logger in import_extra("nptdms.log", "tdms").log_manager.loggers.values()}
    for logger in levels:
        logger.addFilter(keep)
        logger.setLevel(logging.WARNING)
    try:
        yield messages
    finally:
        for logger, level in levels.items():
            logger.removeFilter(keep)
            logger.setLevel(level)


def _add(found: Collector, channel: Any, group: str, rate: float | None, logged: list[str]) -> None:
    properties = channel.properties
    step = f"{properties.get('wf_increment', '')} {properties.get('wf_xunit_string', '')}"
    if step.lower().endswith("hz"):
        found.refuse(channel.name, "it runs over frequency, not over time", group)
        return

    def load() -> Any:
        values = channel.read_data()
        if unscaled := [message for message in logged if "scale type" in message]:
            logged[:] = [message for message in logged if message not in unscaled]
            raise PwhkitError(f"it holds counts that cannot be scaled ({unscaled[0]}). Save it with the scale applied")
        return values

    found.add(
        channel.name,
        (len(channel),),
        load,
        group=group,
        unit=stated_unit(properties) or properties.get("NI_UnitDescription"),
        sample_rate=stated_rate({"wf_increment": step}) or stated_rate(properties) or rate,
        start=_start(properties),
    )


def _start(properties: dict[str, Any]) -> float | None:
    """Return the time of a waveform's first sample. One without a date has LabVIEW's zero, the year 1904."""
    if "wf_increment" not in properties:
        return None
    when, offset = properties.get("wf_start_time"), properties.get("wf_start_offset", 0.0)
    seconds = (when - np.datetime64(0, "s")) / np.timedelta64(1, "s") if isinstance(when, np.datetime64) else 0.0
    if seconds < 0:
        seconds -= _LABVIEW_ZERO
    return float(seconds + (offset if isinstance(offset, int | float) else 0.0))


def _broken_segment(file: IO[bytes]) -> int | None:
    """Return where a segment begins that the file does not hold in full. npTDMS drops some such without a sign."""
    size, position = file.seek(0, 2), 0
    while position < size:
        file.seek(position)
        lead_in = file.read(_LEAD_IN)
        if len(lead_in) < _LEAD_IN:
            return position
        if not lead_in.startswith(b"TDSm"):
            raise PwhkitError(f"No segment begins at byte {position}: it is damaged or not TDMS. Copy it again.")
        (length,) = struct.unpack_from(">Q" if lead_in[4] & _BIG_ENDIAN else "<Q", lead_in, _LENGTH_AT)
        if position + _LEAD_IN + length > size:
            return position
        position += _LEAD_IN + length
    return None
