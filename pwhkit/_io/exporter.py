"""The stage that hands a system to another tool."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from pwhkit._plugin.base import Plugin

if TYPE_CHECKING:
    from pwhkit._pwh.model.system import System


class Exporter(Plugin):
    """System → files for another tool."""

    role: ClassVar[str] = "exporter"
    suffixes: ClassVar[tuple[str, ...]] = ()
    """The endings of the file names that it writes, such as (".c", ".h"). A path without one gets the first."""

    @abstractmethod
    def export(self, system: System, path: Path) -> Mapping[Path, str | bytes]:
        """Return the content of each file to write. The core writes them, all or none."""

    def declines(self, system: System) -> str | None:
        """Return why this system cannot be exported, or None."""
        return None
