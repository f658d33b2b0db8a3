"""The stage that chooses what the user did not give."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, ClassVar

from pwhkit._plugin.base import Plugin

if TYPE_CHECKING:
    from pwhkit._fitting.refinement import Fit
    from pwhkit._pipeline.request import Request
    from pwhkit._schema.record import Record


class Selector(Plugin):
    """Records and an incomplete request → the model that they support."""

    role: ClassVar[str] = "selector"

    @abstractmethod
    def select(self, records: Sequence[Record], request: Request, keep: Callable[[Fit], None]) -> Fit:
        """Return the chosen model in the records' units, with the models tried in `search.candidates`.

        Call `keep` with the best model so far whenever that changes: after an interrupt, the user gets the
        last one kept. The core has already averaged periods and taken out a delay that the user gave.
        """

    def declines(self, records: Sequence[Record], request: Request) -> str | None:
        """Return why no model can be chosen for this request, or None."""
        return None
