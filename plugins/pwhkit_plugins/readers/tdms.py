"""NI TDMS files."""

import logging
import struct
from pathlib import Path
from typing import IO, Any

from pwhkit import Channel, PwhkitError, Reader, import_extra
from pwhkit_plugins.readers._arrays import Collector, stated_rate, stated_unit

_LEAD_IN = 28  # bytes: the tag, the table of contents, the version, and two offsets
_BIG_ENDIAN = 1 << 6


class Tdms(Reader):
    """NI TDMS files, scaled to their units, with the rate of each waveform."""

    name = "tdms"
    suffixes = (".tdms",)
    signatures = (b"TDSm",)

    def read(self, path: Path) -> list[Channel]:
        nptdms = import_extra("nptdms", "tdms")
        logs = import_extra("nptdms.log", "tdms").log_manager
        found, level = Collector(), logs.log_level
        with path.open("rb") as file:  # given a path, npTDMS would trust an index file beside it
            broken = _broken_segment(file)
            file.seek(0)
            logs.set_level(logging.ERROR)
            try:
                tdms = nptdms.TdmsFile.open(file)
                for group in tdms.groups():
                    for channel in group.channels():
                        _add(found, channel, group.name, stated_rate(group.properties) or stated_rate(tdms.properties))
            finally:
                logs.set_level(level)
        if broken is None:
            return found.channels
        cause = f"the file is truncated in the segment that begins at byte {broken}"
        if not any(len(channel.values) > 1 for channel in found.channels):
            raise PwhkitError(f"It holds no samples, because {cause}. Copy it again.")
        return [
            channel.replace(faults={len(channel.values): cause}, problem=None if len(channel.values) else cause)
            for channel in found.channels
        ]


def _add(found: Collector, channel: Any, group: str, rate: float | None) -> None:
    properties = channel.properties
    step = f"{properties.get('wf_increment', '')} {properties.get('wf_xunit_string', '')}"
    if step.lower().endswith("hz"):
        found.refuse(channel.name, "it runs over frequency, not over time", group)
        return
    rate = stated_rate({"wf_increment": step}) or stated_rate(properties) or rate
    unit = stated_unit(properties) or properties.get("NI_UnitDescription")
    found.add(channel.name, (len(channel),), channel.read_data, group=group, unit=unit, sample_rate=rate)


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
        (length,) = struct.unpack_from(">Q" if lead_in[4] & _BIG_ENDIAN else "<Q", lead_in, 12)
        if position + _LEAD_IN + length > size:
            return position
        position += _LEAD_IN + length
    return None
