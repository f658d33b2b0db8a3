"""A screen for one real input and output, at work on one channel among several."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import InstanceOf

from pwhkit._model.model import Model
from pwhkit._numerics.precision import EXACT
from pwhkit._numerics.signals import interpolated
from pwhkit._pipeline.fit_state import FitState
from pwhkit._pipeline.repair import Repair
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.screen import Screen, TrialFit
from pwhkit._pipeline.views import View, ViewedModel, blend
from pwhkit._plugin.base import blamed_for_bugs
from pwhkit._schema.base import Array
from pwhkit._schema.ports import real_channels
from pwhkit._schema.record import Record
from pwhkit._schema.spans import mask_of

_SUBJECT = re.compile(r"(?:^|\. )[^.]*?\b[Tt]he (input|output)\b")
"""The signal that each sentence of a finding names first, and so is about."""


@dataclass(frozen=True)
class _ChannelRepair(Repair):
    seen: Repair | None = None
    """As the screen made it, for its view."""


class ChannelScreen(Screen):
    """Keeps what a screen finds in its view's own channel. What it finds in the blend is left to the other views."""

    screen: InstanceOf[Screen]
    view: InstanceOf[View]

    def before(self, records: Sequence[Record], request: Request) -> Repair | None:
        def ask(view: View) -> Repair | None:
            seen = [_other_side_bridged(view, view.record(record)) for record in records]
            return self.screen.before(seen, _for_view(request))

        with blamed_for_bugs(self.screen):
            return _whole(self.view, _unexplained(self.view, ask, alike=True))

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        seen = earlier.seen if isinstance(earlier, _ChannelRepair) else None

        def ask(view: View) -> Repair | None:
            return self.screen.after(_ChannelTrial(trial._state, trial._screen, view), seen)

        with blamed_for_bugs(self.screen):
            if self.view.side == "output":
                found = ask(self.view) if seen else _unexplained(self.view, ask)
            else:  # a bad input may reach far in one output and hardly show in another, or in their blend
                found = max(
                    (ask(self.view._replace(outputs=own)) for own in np.eye(len(self.view.outputs))), key=_excluded
                )
        return earlier if found is seen else _whole(self.view, found)


def _unexplained(view: View, ask: Callable[[View], Repair | None], alike: bool = False) -> Repair | None:
    """Return what a screen finds, but no nuisance that some input explains: a line may cancel in their blend.

    Without a model, each input leaves the response to the others unexplained. The nuisances must then be `alike`.
    """
    found = ask(view)
    if found and "nuisances" in found.arguments and len(view.inputs) > 1:
        beside = (ask(view._replace(inputs=own)) for own in np.eye(len(view.inputs)))
        return found if all(other and (not alike or other.arguments == found.arguments) for other in beside) else None
    return found


class _ChannelTrial(TrialFit):
    def __init__(self, state: FitState, screen: str, view: View) -> None:
        super().__init__(state, screen)
        self._view = view
        self.model = ViewedModel(self.model, view, self.records)
        self.request, self.given = _for_view(self.request), _for_view(self.given)
        self.records = tuple(_other_side_bridged(view, view.record(record)) for record in self.records)
        self.recorded = tuple(_other_side_bridged(view, view.record(record)) for record in self.recorded)
        self.modelled, self.residuals = view.traces(self.modelled), view.traces(self.residuals)
        self.scored = self.scored[:: len(view.outputs)]

    @property
    def variance(self) -> float:
        return sum(float(r @ r) for r in self.residuals) / sum(int(scored.sum()) for scored in self.scored)

    @property
    def is_exact(self) -> bool:
        return self.variance <= EXACT * float(np.mean([modelled.var() for modelled in self.modelled]))

    def open_residuals(self) -> list[Array]:
        residuals, own = self._view.traces(super().open_residuals()), self._state.repairs[self._screen]
        if self._view.side == "output":
            return residuals
        # The outputs' own flaws are for their views to find, so only the samples left out here are in question.
        spans = own.arguments.get("exclude", ()) if own else ()
        return [np.where(mask_of(spans, i, 0, len(e)), e, np.nan) for i, e in enumerate(residuals)]

    def leverages(self) -> list[Array]:
        return self._view.traces(super().leverages())

    def under(self, repair: Repair | None, fit: Literal["states", "values", "search"] = "states") -> TrialFit:
        other = super().under(_whole(self._view, repair, is_own=True), fit)
        return _ChannelTrial(other._state, self._screen, self._view)


def _excluded(repair: Repair | None) -> int:
    return sum(stop - start for _, start, stop in repair.arguments.get("exclude", ())) if repair else -1


def _other_side_bridged(view: View, seen: Record) -> Record:
    name = "y" if view.side == "input" else "u"
    gaps = ~np.isfinite(getattr(seen, name))
    return seen.replace(**{name: interpolated(getattr(seen, name), gaps)}) if gaps.any() else seen


def _for_view(request: Request) -> Request:
    """A model to start from cannot run on a view, so its kind stands for it."""
    if not isinstance(request.model, Model):
        return request
    return request.replace(model=type(request.model), integrators=min(request.model.integrators(), 2) or None)


def _whole(view: View, seen: Repair | None, is_own: bool = False) -> Repair | None:
    """Return a view's repair as one of the records, or None if it is about the other side."""
    if seen is None or not (is_own or view.side in _SUBJECT.findall(seen.finding.reason)):
        return None
    reason = re.sub(rf"\b([Tt]he) {view.side}\b", lambda found: f"{found[1]} {view.name}", seen.finding.reason)
    arguments: dict[str, Any] = dict(seen.arguments)
    if view.side == "output" and "nuisances" in arguments:
        arguments["nuisances"] = [term.replace(channel=view.channel) for term in arguments["nuisances"]]
    if view.side == "output" or seen.input is None:
        return _ChannelRepair(seen.finding.replace(reason=reason), arguments, seen=seen)
    change, details = partial(_changed_input, view, seen), {**seen.details, "input_channel": view.channel}
    return _ChannelRepair(seen.finding.replace(reason=reason), arguments, change, details, seen=seen)


def _changed_input(view: View, seen: Repair, record: int, u: Array) -> Array:
    assert seen.input is not None
    return view.with_input(u, seen.input(record, blend(view.inputs, real_channels(u))))
