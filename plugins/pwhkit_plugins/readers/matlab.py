"""MATLAB files."""

from pathlib import Path

from pwhkit import Channel, Reader


class Matlab(Reader):
    """Vectors in a MATLAB file."""

    name = "matlab"
    suffixes = (".mat",)
    signatures = (b"MATLAB",)

    def read(self, path: Path) -> list[Channel]:
        from scipy.io import loadmat

        return [Channel(name=name, values=values) for name, values in loadmat(path).items() if name[0] != "_"]
