"""The stage that reads instrument files."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from pwhkit._plugin.base import Plugin
from pwhkit._schema.channel import Channel


class Reader(Plugin):
    """The base class of plugins that read a data file into channels.

    A reader returns every column or variable as it stands. The core then finds time and index columns,
    takes the rate from them or from a single value such as `fs`, and checks the samples that are used.
    """

    role: ClassVar[str] = "reader"
    suffixes: ClassVar[tuple[str, ...]] = ()
    """The endings of its files, such as ".wav". They match in any letter case."""
    signatures: ClassVar[tuple[bytes, ...]] = ()
    """What its files begin with, such as b"RIFF"."""
    fallback: ClassVar[bool] = False
    """Whether it takes any text file that no other reader claims."""

    def recognizes(self, head: bytes) -> bool | None:
        """Return whether a file that begins with these 4096 bytes is in this format, or None if they cannot tell."""
        return head.startswith(self.signatures) if self.signatures else None

    @abstractmethod
    def read(self, path: Path) -> Sequence[Channel]:
        """Return the channels of a file, in its order. Raise `PwhkitError` with the place and cause of a fault."""
