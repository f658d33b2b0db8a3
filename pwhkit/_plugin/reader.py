"""The stage that reads instrument files."""

from abc import abstractmethod
from pathlib import Path
from typing import ClassVar

from pwhkit._plugin.base import Plugin


class Reader(Plugin):
    """File → channels."""

    role: ClassVar[str] = "reader"

    @abstractmethod
    def read(self, path: Path) -> object:
        """Return the channels of a file."""
