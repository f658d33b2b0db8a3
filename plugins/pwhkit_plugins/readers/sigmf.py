"""SigMF recordings, after the Signal Metadata Format specification, version 1.2.

The reference package is not used, because it reads one recording of an archive, and rounds to single precision.
"""

import hashlib
import json
import posixpath
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from io import BytesIO
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pwhkit import Channel, PwhkitError, Reader, decode_text
from pwhkit_plugins.readers._arrays import MOST_COLUMNS, Collector

_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_DATATYPE = re.compile(r"(?P<field>[rc])(?P<kind>f(?=32|64)|[iu](?=8|16|32))(?P<bits>\d+)(_(?P<order>[lb]e))?")
_CLOCK_ERROR = 1.0  # seconds: a capture's time may be written in whole ones, and comes from the computer's clock
_CLOCK_DRIFT = 1e-3  # of a capture's length, by which the radio's clock may differ from that one


class _Capture(NamedTuple):
    """A segment of a recording."""

    sample: int
    """Its first, counted from the start of the dataset."""
    header_bytes: int
    lost: int | None
    """The samples of the original stream that lie before it and were not recorded, if it says."""
    frequency: float | None
    time: float | None


class _Store(NamedTuple):
    """A folder or an archive."""

    sizes: dict[str, int]
    load: Callable[[str], bytes]

    def read(self, name: str, found: Collector) -> bytes:
        if name not in self.sizes:
            raise PwhkitError(f"{name} is missing. A recording is a {_META} and a {_DATA} file, kept together.")
        found.reserve(self.sizes[name], name)
        return self.load(name)


class Sigmf(Reader):
    """SigMF recordings, collections and archives, with integers scaled so that full scale is ±1."""

    name = "sigmf"
    suffixes = (".sigmf", _META, _DATA, _COLLECTION, ".sigmf.zip")

    def recognizes(self, head: bytes) -> bool | None:
        is_archive = head[257:262] == b"ustar" and b".sigmf-" in head
        return True if is_archive or b'"core:datatype"' in head else None  # raw samples begin with anything

    def read(self, path: Path) -> list[Channel]:
        found = Collector()
        with _opened(path, found) as (store, recordings):
            if not recordings:
                raise PwhkitError(f"It holds no {_META} file. It may be truncated: copy it again.")
            for recording in recordings:
                _add(found, store, recording)
        return found.channels


@contextmanager
def _opened(path: Path, found: Collector) -> Iterator[tuple[_Store, list[str]]]:
    """Yield the files that belong to a path, and the names of the metadata among them. Nothing is unpacked to disk."""
    suffix = path.suffix.lower()
    if suffix != _DATA and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as zipped:
            store = _Store({member.filename: member.file_size for member in zipped.infolist()}, zipped.read)
            yield store, [name for name in store.sizes if _is_metadata(name)]
    elif suffix == ".sigmf" or (suffix != _DATA and tarfile.is_tarfile(path)):
        with tarfile.open(path) as archive:
            sizes = {member.name: member.size for member in archive if member.isfile()}
            store = _Store(sizes, lambda name: (archive.extractfile(name) or BytesIO()).read())
            yield store, [name for name in sizes if _is_metadata(name)]
    else:
        sizes = {file.name: file.stat().st_size for file in path.parent.iterdir() if file.is_file()}
        store = _Store(sizes, lambda name: (path.parent / name).read_bytes())
        if suffix == _COLLECTION:
            streams = json.loads(decode_text(store.read(path.name, found)))["collection"]["core:streams"]
            yield store, [(stream["name"] if isinstance(stream, dict) else stream[0]) + _META for stream in streams]
        else:
            yield store, [path.stem + _META if suffix == _DATA else path.name]


def _is_metadata(name: str) -> bool:
    return name.endswith(_META) and not posixpath.basename(name).startswith("._")  # macOS adds such twins


def _add(found: Collector, store: _Store, metadata: str) -> None:
    described = json.loads(decode_text(store.read(metadata, found)))
    about, stem = described["global"], posixpath.splitext(metadata)[0]
    own_file = about.get("core:dataset")
    dataset = posixpath.join(posixpath.dirname(stem), own_file) if own_file else stem + _DATA
    if about.get("core:metadata_only") and dataset not in store.sizes:
        raise PwhkitError(f"{metadata} is distributed without its samples. Get the recording's {_DATA} file.")
    data = store.read(dataset, found)
    if (digest := about.get("core:sha512")) and digest.lower() != hashlib.sha512(data).hexdigest():
        raise PwhkitError(f"The samples of {stem} fail their checksum: they are truncated or changed. Copy them again.")
    captures, rate = _captures(described), about.get("core:sample_rate")
    samples, is_whole = _samples(data, about, captures)
    faults = {sample: cause for sample, cause in _breaks(captures, rate).items() if sample < len(samples)}
    if not is_whole or captures[-1].sample > len(samples):
        faults[len(samples)] = f"the recording is truncated: it breaks off after {len(samples)} samples"
    name, start = posixpath.basename(stem), captures[0].time
    if start is not None and rate:
        start -= captures[0].sample / rate
    fields = {"kind": "signal", "faults": faults, "sample_rate": rate, "start": start}
    for place, values in enumerate(samples.T, start=1):
        labels = {"name": name} if samples.shape[1] == 1 else {"name": str(place), "group": name}
        found.append(Channel(values=values, **labels, **fields))


def _captures(described: dict[str, Any]) -> list[_Capture]:
    """Return the segments. Their indices should count from `core:offset`; lower ones count from the dataset's start."""
    listed, offset = described.get("captures") or [{}], described["global"].get("core:offset", 0)
    starts = [capture.get("core:sample_start", offset) for capture in listed]
    origin = offset if min(starts) >= offset else 0
    return [
        _Capture(
            sample=start - origin,
            header_bytes=capture.get("core:header_bytes", 0),
            lost=capture["core:global_index"] - start if "core:global_index" in capture else None,
            frequency=capture.get("core:frequency"),
            time=_seconds(capture.get("core:datetime")),
        )
        for start, capture in zip(starts, listed, strict=True)
    ]


def _samples(data: bytes, about: dict[str, Any], captures: list[_Capture]) -> tuple[Any, bool]:
    """Return the samples as (samples, channels), and whether the data end with a whole one."""
    form, channels = _DATATYPE.fullmatch(about.get("core:datatype", "")), about.get("core:num_channels", 1)
    if not form or not 1 <= channels <= MOST_COLUMNS:
        raise PwhkitError(
            f"It declares {channels} channel(s) of type {about.get('core:datatype')!r}. "
            f"Up to {MOST_COLUMNS} are read, of SigMF's types, such as cf32_le or ci16_le."
        )
    dtype = np.dtype(f"{'>' if form['order'] == 'be' else '<'}{form['kind']}{int(form['bits']) // 8}")
    per_sample = channels * (2 if form["field"] == "c" else 1)
    frame = per_sample * dtype.itemsize
    kept = bytearray(data[: len(data) - about.get("core:trailing_bytes", 0)])
    for capture in captures:
        begins = capture.sample * frame
        del kept[begins : begins + capture.header_bytes]
    values = np.frombuffer(kept, dtype, len(kept) // frame * per_sample).astype(float)
    if dtype.kind != "f":
        values = values / 2.0 ** (8 * dtype.itemsize - 1) - (dtype.kind == "u")
    samples = values.view(complex if form["field"] == "c" else float).reshape(-1, channels)
    return samples, len(kept) % frame == 0


def _breaks(captures: list[_Capture], rate: float | None) -> dict[int, str]:
    """Return the samples at which a capture begins that does not continue the one before."""
    breaks = {}
    for before, after in pairwise(captures):
        if after.lost is not None and after.lost != (before.lost or 0):
            breaks[after.sample] = f"a new capture begins after a gap of {after.lost - (before.lost or 0)} samples"
        elif after.frequency is not None and after.frequency != before.frequency:
            breaks[after.sample] = "a new capture begins at another centre frequency"
        elif after.lost is None and rate and before.time is not None and after.time is not None:
            length = (after.sample - before.sample) / rate
            if (pause := after.time - before.time - length) > _CLOCK_ERROR + _CLOCK_DRIFT * length:
                breaks[after.sample] = f"a new capture begins after a gap of {pause:.3g} s"
    return breaks


def _seconds(when: Any) -> float | None:
    """Return a `core:datetime` in Unix time. It is in UTC, also where its "Z" is left out."""
    try:
        moment = datetime.fromisoformat(when)
    except (TypeError, ValueError):
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
