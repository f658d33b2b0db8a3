"""The stage that chooses what the user did not give."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar

from pwhkit._plugin.base import Plugin

if TYPE_CHECKING:
    from pwhkit._pipeline.request import Request
    from pwhkit._schema.record import Record
    from pwhkit._schema.refinement import Candidate


class Selector(Plugin):
    """Records and an incomplete request → candidate models."""

    role: ClassVar[str] = "selector"

    @abstractmethod
    def candidates(self, records: Sequence[Record], request: Request) -> Iterator[Candidate]:
        """Yield scored models as they are found. The core keeps the best, also after an interrupt."""

    def declines(self, records: Sequence[Record], request: Request) -> str | None:
        """Return why no model can be chosen for this request, or None."""
        return None
