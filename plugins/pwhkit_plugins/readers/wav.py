"""Audio files."""

import re
from pathlib import Path

from pwhkit import Channel, Reader, import_extra
from pwhkit_plugins.readers._arrays import Collector

_UNKNOWN_SIZE = 0x7FFF0000  # from here up, a size is the placeholder of a program that wrote to a pipe


class Wav(Reader):
    """WAV, and lossless FLAC and AIFF audio, with full scale at ±1 and channels named 1, 2, ..."""

    name = "wav"
    suffixes = (".wav", ".wave", ".w64", ".rf64", ".flac", ".aif", ".aiff")
    signatures = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"FORM\0")

    def read(self, path: Path) -> list[Channel]:
        soundfile = import_extra("soundfile", "wav")
        with path.open("rb") as file, soundfile.SoundFile(file) as sound:
            Collector().reserve(sound.frames * sound.channels, "its last sample")
            frames = sound.read(dtype="float64", always_2d=True)
            # libsndfile reads what there is of a truncated file, and says so only in its log.
            sizes = re.search(r"(?m)^\s*(?:data|SSND|riff|Riff size)\s*: (\d+) \(should be (\d+)\)", sound.extra_info)
            faults = {}
            if len(frames) < sound.frames or (sizes and int(sizes[2]) < int(sizes[1]) < _UNKNOWN_SIZE):
                faults[len(frames)] = f"the file is truncated: it ends after {len(frames)} samples, and declares more"
            rate = sound.samplerate
        return [
            Channel(name=str(number), values=values, sample_rate=rate, kind="signal", faults=faults)
            for number, values in enumerate(frames.T, start=1)
        ]
