"""Audio files."""

import struct
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from pwhkit import Channel, Reader, import_extra
from pwhkit_plugins.readers._arrays import Collector

_UNKNOWN_SIZE = 0x7FFF0000  # from here up, a size of 32 bits is the placeholder of a program that wrote to a pipe
_UNKNOWN_FRAMES = 2**62  # libsndfile reports more for a stream that declares no length
_BLOCK = 1 << 16  # frames


class _Chunks(NamedTuple):
    """How a container lays out its chunks."""

    first: int
    """The byte at which they begin."""
    header: str
    """A chunk's name and size, as `struct` reads them."""
    alignment: int = 2
    counts_header: bool = False
    """Whether the size includes the header."""


_CONTAINERS = {
    b"RIFF": _Chunks(12, "<4sI"),
    b"RF64": _Chunks(12, "<4sI"),
    b"RIFX": _Chunks(12, ">4sI"),
    b"FORM": _Chunks(12, ">4sI"),
    b"riff": _Chunks(40, "<4s12xQ", alignment=8, counts_header=True),
}


class Wav(Reader):
    """WAV, and lossless FLAC and AIFF audio, with full scale at ±1 and channels named 1, 2, ..."""

    name = "wav"
    suffixes = (".wav", ".wave", ".w64", ".rf64", ".flac", ".aif", ".aiff")
    signatures = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"FORM\0")

    def read(self, path: Path) -> list[Channel]:
        soundfile = import_extra("soundfile", "wav")
        # After each read soundfile seeks, which fails at the end of a stream of unknown length.
        stream = type("Stream", (soundfile.SoundFile,), {"seekable": lambda _: False})
        with path.open("rb") as file:
            is_cut = _lacks_data(file)
            file.seek(0)
            with stream(file) as sound:
                frames, declared, rate = _frames(sound), sound.frames, sound.samplerate
        faults = {}
        if is_cut or len(frames) < declared < _UNKNOWN_FRAMES:
            faults[len(frames)] = f"the file is truncated: it ends after {len(frames)} samples, and declares more"
        return [
            Channel(name=str(number), values=values, sample_rate=rate, kind="signal", faults=faults)
            for number, values in enumerate(frames.T, start=1)
        ]


def _frames(sound: Any) -> Any:
    limit = Collector()
    blocks: list[Any] = []
    while not blocks or len(blocks[-1]) == _BLOCK:
        blocks.append(sound.read(_BLOCK, dtype="float64", always_2d=True))
        limit.reserve(blocks[-1].size, "its last sample")
    return np.concatenate(blocks)


def _lacks_data(file: IO[bytes]) -> bool:
    """Return whether the chunk of samples declares more than the file holds. libsndfile reads what there is."""
    chunks, end = _CONTAINERS.get(file.read(4)), file.seek(0, 2)
    if chunks is None:
        return False
    position, header, long_size = chunks.first, struct.calcsize(chunks.header), None
    while position + header <= end:
        file.seek(position)
        name, size = struct.unpack(chunks.header, file.read(header))
        size = max(size - header * chunks.counts_header, 0)
        if name == b"ds64":  # RF64 keeps the sizes of the file and of its samples here
            long_size = struct.unpack("<8xQ", file.read(16))[0]
        elif name in (b"data", b"SSND"):
            is_known = long_size is not None or chunks.counts_header or size < _UNKNOWN_SIZE
            return is_known and position + header + (size if long_size is None else long_size) > end
        position += header + size + -size % chunks.alignment
    return False
