"""The stage that looks for flaws in the records, and the fit in which it looks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from pwhkit._assess.channel_tests import ResidualTests
from pwhkit._numerics.precision import EXACT
from pwhkit._pipeline.fit_state import FitState
from pwhkit._pipeline.repair import Repair
from pwhkit._pipeline.request import Request
from pwhkit._plugin.base import Plugin
from pwhkit._schema.base import Array
from pwhkit._schema.record import Record
from pwhkit._schema.spans import mask_of
from pwhkit._schema.traces import traces_of


class Screen(Plugin):
    """Records, and later a fit to them → one kind of flaw, and its repair."""

    role: ClassVar[str] = "screen"
    repair: bool = Field(True, description="False only names the flaw, and makes the verdict doubtful.")

    def before(self, records: Sequence[Record], request: Request) -> Repair | None:
        """Return the flaw, if it shows without a model. The records are as earlier screens have repaired them."""
        return None

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        """Return the repair that should now be in force. It is asked again after every change.

        That is the `earlier` one, under which the trial was fitted, a better one, or None if there is no such flaw.
        """
        return earlier


class TrialFit:
    """A model, fitted under the repairs so far, as one screen sees it.

    Every list has an array for each record, of its full length.
    """

    def __init__(self, state: FitState, screen: str) -> None:
        self._state, self._screen = state, screen
        self.model: Any = state.fit.system
        self.request: Request = state.request
        """With the repairs' arguments."""
        self.given: Request = state.given
        """As the user made it."""
        self.records: tuple[Record, ...] = state.measured
        """With the repaired signals. The outputs may still be missing or wild where they are excluded."""
        self.recorded: tuple[Record, ...] = state.records
        """As the user gave them."""
        self.modelled: list[Array] = state.outputs.modelled
        """The model's output, from the fitted initial state."""
        self.scored: list[NDArray[np.bool_]] = state.outputs.scored
        self.residuals: list[Array] = state.outputs.residuals
        """Measured minus modelled output and nuisances, and zero where not scored."""

    @property
    def variance(self) -> float:
        """The mean square of the scored residuals."""
        return self._state.outputs.variance

    @property
    def is_exact(self) -> bool:
        """Whether the residuals are mere rounding."""
        return self.variance <= EXACT * self._state.outputs.problem.variance

    def open_residuals(self) -> list[Array]:
        """Return the residuals with the samples that this screen excluded put back, and NaN where not scored."""
        outputs, others = self._state.outputs, self._state.changed(self._screen, None).request.exclude
        measured, channels = traces_of(record.y for record in self._state.measured), outputs.problem.channels
        return [
            np.where(known & ~mask_of(others, index // channels, 0, len(y)), y - guess, np.nan)
            for index, (y, known, guess) in enumerate(zip(measured, outputs.known, outputs.guesses, strict=True))
        ]

    def leverages(self) -> list[Array]:
        """Return how strongly each sample depends on the model's values: the diagonal of J (JᵀJ)⁻¹ Jᵀ."""
        return list(self._state.outputs.leverages)

    def tests(self, whitened: bool = False) -> ResidualTests:
        """Return the tests of the residuals, or of the errors as the objective counts them."""
        return self._state.outputs.tests(whitened)

    def amounts(self, signals: Sequence[Array]) -> tuple[Array, Array]:
        """Return how much of some further signals the residual holds, and the standard errors of those amounts.

        Each record has a row for each signal. The model's values and states give way to them, to first order.
        """
        return self._state.outputs.amounts(signals)

    def under(self, repair: Repair | None, fit: Literal["states", "values", "search"] = "states") -> TrialFit:
        """Return the trial with another repair of this screen's, or with none.

        `fit` says what is fitted anew: the initial states and nuisances, the model's values too, or the whole model.
        Where these repairs have had a search before, "values" gives its model, unless the refitted one is better.
        """
        state = self._state.changed(self._screen, repair)
        if fit != "states":
            state = state.followed() if fit == "values" else state.searched()
        return TrialFit(state, self._screen)
