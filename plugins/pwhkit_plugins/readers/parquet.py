"""Parquet files."""

import json
from pathlib import Path
from typing import Any

from pwhkit import Channel, Reader, frame_channels, import_extra
from pwhkit_plugins.readers._arrays import Collector, from_texts
from pwhkit_plugins.readers._attributes import as_text, stated_rate, stated_unit
from pwhkit_plugins.readers._table.units import split_unit

_LONGEST_SETTING = 100  # bytes: longer entries are schemas


class Parquet(Reader):
    """Parquet tables, with the index that pandas saved, and the rate and units in their metadata."""

    name = "parquet"
    suffixes = (".parquet", ".pq")
    signatures = (b"PAR1",)

    def read(self, path: Path) -> list[Channel]:
        parquet = import_extra("pyarrow.parquet", "parquet")
        with path.open("rb") as file:
            stored = parquet.ParquetFile(file)
            Collector().reserve(stored.metadata.num_rows * stored.metadata.num_columns, "its last row")
            table = stored.read()
        frame = table.to_pandas()
        # pyarrow restores the `attrs` that it saved itself, but not those that pandas saved.
        frame.attrs = _texts(table.schema.metadata) | frame.attrs | _saved_by_pandas(table.schema.metadata)
        rate = stated_rate(frame.attrs)
        units = {field.name: stated_unit(_texts(field.metadata)) for field in table.schema}
        channels = []
        for channel in frame_channels(frame):
            if channel.problem and channel.name in frame:
                channels.append(from_texts(channel.name, frame[channel.name].to_numpy()))
            else:
                name, unit = split_unit(channel.name, channel.unit or units.get(channel.name))
                channels.append(channel.replace(name=name, unit=unit, sample_rate=rate))
        return channels


def _texts(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    return {as_text(key): as_text(value) for key, value in (metadata or {}).items() if len(value) < _LONGEST_SETTING}


def _saved_by_pandas(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    """Return the `attrs` of the frame that was saved."""
    return dict(json.loads((metadata or {}).get(b"PANDAS_ATTRS", b"{}")))
