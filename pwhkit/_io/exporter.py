"""The stage that hands a system to another tool."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from pwhkit._plugin.base import Plugin


class Exporter(Plugin):
    """The base class of plugins that write a model as files for another tool."""

    role: ClassVar[str] = "exporter"
    suffixes: ClassVar[tuple[str, ...]] = ()
    """The endings of the file names that it writes, such as (".c", ".h"). A path without one gets the first."""
    any_model: ClassVar[bool] = False
    """Whether it takes every kind of model. If not, it gets only a `System` that does not look ahead."""

    @abstractmethod
    def export(self, system: Any, path: Path) -> Mapping[Path, str | bytes]:
        """Return the content of each file to write. The core writes them, all or none."""

    def declines(self, system: Any) -> str | None:
        """Return why this system cannot be exported, or None."""
        return None
