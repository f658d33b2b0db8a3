"""Fitting and screening in turn, until the repairs stand.

A flaw that shows only in the residual has spoilt the model in whose residual it shows. So each repair is followed by a
descent, after which all screens look again. Once they agree, the model is searched for anew, if the repairs changed
the error enough to change the choice.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from pwhkit import _defaults
from pwhkit._errors import DeclinedError, PluginError, PwhkitError
from pwhkit._numerics.precision import TINY
from pwhkit._pipeline.channel_screen import ChannelScreen
from pwhkit._pipeline.fit_state import FitState
from pwhkit._pipeline.repair import Repair
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.roles import takes_objective
from pwhkit._pipeline.screen import Screen, TrialFit
from pwhkit._pipeline.views import views_of
from pwhkit._plugin.base import blamed_for_bugs
from pwhkit._plugin.choice import resolve
from pwhkit._resources import single_threaded_blas, time_left
from pwhkit._schema.record import Record, as_records, placed

log = logging.getLogger("pwhkit")

_MOST_SEARCHES = 3  # each of two flaws may hide behind the other
_MOST_ROUNDS = 4  # of all screens on one model; a bound for two repairs that keep changing each other
_MATERIAL = 0.05  # the log of a ratio of errors; a smaller change does not alter which model is best
_MATERIAL_BESIDE_MISFIT = 0.25  # the same where the model's own error, and not the flaw, limited the search
_SLIGHT = 0.01  # the same for a round of screens, whose repairs then only waver
_DEAR = 5e7  # entries of a Jacobian, with which a round of screens takes about a minute
_DECISIVE = 0.7  # a ratio of errors: flaws that made up more of it may have decided a race of families, which is rerun
_OF_THE_OBJECTIVE = {"exclude", "nuisances", "noise_model"}


def chosen_screens(request: Request) -> dict[str, Screen]:
    """Return the default screens, as the request changes them, by name."""
    screens = {} if "none" in request.screens else {name: resolve(Screen, name) for name in _defaults.SCREENS}
    for item in request.screens:
        if isinstance(item, str):
            screens.pop(item.removeprefix("no-"), None)
        else:
            screens[item.name] = item
    return screens


def screens_for(records: Sequence[Record], request: Request) -> dict[str, Screen]:
    """Return the chosen screens; for other records than one real input and output, one for each channel."""
    screens, ports = chosen_screens(request), records[0].ports
    if ports.is_single:
        return screens
    for item in request.screens:
        if not isinstance(item, str) and item.name not in _defaults.CHANNEL_SCREENS:
            raise DeclinedError(f"{item._label()} declines: it does not take records of {ports}. Leave it out.")
    views = views_of(records)
    return {
        f"{name} of {view.side} {view.channel}": ChannelScreen(screen=screen, view=view, repair=screen.repair)
        for name, screen in screens.items()
        for view in views
        if name in (_defaults.CHANNEL_SCREENS if view.side == "output" else _defaults.SIGNAL_SCREENS)
    }


def first_look(
    records: Sequence[Record], request: Request, keep: Callable[[FitState], None] = lambda _: None
) -> FitState:
    """Return the repairs of the flaws that show without a model."""
    screens = screens_for(records, request)
    state = unrepaired = FitState(placed(records), request, keep, dict.fromkeys(screens))
    for name, screen in screens.items():
        is_first = _kind(name) == _defaults.SCREENS[0]  # a gap is named in each channel that has it
        seen = unrepaired.complete if is_first else as_records(state.complete, any_ports=True)
        if repair := _asked(screen, screen.before, seen, state.request):
            state = state.changed(name, repair)
    return state


def screened_fit(records: Sequence[Record], request: Request, keep: Callable[[FitState], None]) -> FitState:
    """Return a fit, and the repairs under which it was made."""
    state, screens = first_look(records, request, keep), screens_for(records, request)
    if not request.every_family:
        return _settled(state, screens, keep)
    raced = state.with_family_chosen()
    state = _settled(raced, screens, keep)
    contenders = sum(family.score is not None for family in raced.families)
    if (
        contenders < 2
        or state.key == raced.key
        or time_left() <= 0
        or state.outputs.variance > _DECISIVE * raced.outputs.variance
    ):
        return state
    again = state.with_family_chosen()
    return again if again.given.kind is state.given.kind else _settled(again, screens, keep)


def _settled(state: FitState, screens: Mapping[str, Screen], keep: Callable[[FitState], None]) -> FitState:
    """Search and screen in turn."""
    reviewed = set()
    for left in range(_MOST_SEARCHES - 1, -1, -1):
        found = state.searched()
        keep(found)
        with single_threaded_blas(), np.errstate(all="ignore"):
            state, stale = _reviewed(found, screens, keep, may_search=bool(left))
        reviewed.add(found.key)
        if stale and left and state.key not in reviewed and time_left() > 0:
            continue  # even if a screen has made that search already, the others have not seen its result
        is_improved = state.key == found.key and state.searches[state.key] is not found.fit  # by a screen's trial
        if is_improved and left and time_left() > 0:
            continue
        if is_improved or (state.key in state.searches and state.key != found.key):  # or back at earlier repairs
            return state.searched()
        if not stale or time_left() <= 0:
            break
    return state


def _reviewed(
    found: FitState, screens: Mapping[str, Screen], keep: Callable[[FitState], None], may_search: bool
) -> tuple[FitState, bool]:
    """Let every screen look at a fit until none changes its repair. Also return whether to search again."""
    state = found
    try:
        _ = screens and found.outputs
    except PluginError:
        raise
    except (PwhkitError, ValueError, ArithmeticError):  # the assessment meets the same, and says so
        return found, False
    for _ in range(_MOST_ROUNDS):
        begun = state
        # One screen's repairs of several channels hardly affect each other, so one descent follows them all.
        for _, names in groupby(screens, _kind):
            fitted = state
            for name in names:
                if time_left() <= 0:
                    return state, False
                changed = _asked_again(screens[name], name, state)
                if _changes_the_model(state.repairs[name]) == _changes_the_model(changed.repairs[name]):
                    state = changed
                elif may_search or changed.key in changed.searches:
                    return changed, True
            if state.key != fitted.key:
                keep(state := state if _is_too_dear(fitted, state) else state.followed())
        if state.key == begun.key or _only_wavers(begun, state) or _is_too_dear(begun, state):
            break
    if state.key == found.key or state.key in state.searches:
        return state, False
    if state.request.noise_model != found.request.noise_model or not takes_objective(state.request.refiner):
        return state, True
    change = _effect(found, state)
    if _MATERIAL < change <= _MATERIAL_BESIDE_MISFIT:
        return state, not state.outputs.tests(False).depends_on_input
    return state, change > _MATERIAL


def _asked_again(screen: Screen, name: str, state: FitState) -> FitState:
    """Return the state with the repair that a screen now asks for. Nothing is fitted yet."""
    earlier = state.repairs[name]
    repair = _asked(screen, screen.after, TrialFit(state, name), earlier)
    if repair is earlier:
        return state
    changed = state.changed(name, repair)
    if changed.key == state.key:
        vars(changed)["outputs"] = state.outputs
    else:
        log.info("Fitting again: %s", repair.finding.reason if repair else f"there is no flaw of the kind {name!r}.")
    return changed


def _only_wavers(before: FitState, after: FitState) -> bool:
    """Whether a round has found no further flaw, and has left the error as it was."""
    old, new = ({name for name, own in state.repairs.items() if own and own.is_active} for state in (before, after))
    return new <= old and _change(before.outputs.variance, after.outputs.variance) < _SLIGHT


def _is_too_dear(before: FitState, after: FitState) -> bool:
    """Whether a descent or another round would be dear, and the flaws are too small to bend a model or hide others."""
    values = sum(record.y.size for record in after.records)
    return values * after.fit.system.parameter_count > _DEAR and _effect(before, after) <= _MATERIAL_BESIDE_MISFIT


def _effect(before: FitState, after: FitState) -> float:
    """Return the change of the error that is due to other repairs, and not to the further steps of a descent."""
    change = _change(before.outputs.variance, after.outputs.variance)
    if change <= _MATERIAL or before.fit.converged or before.fit is after.fit:
        return change
    return min(change, _change(replace(before, latest=after.fit).outputs.variance, after.outputs.variance))


def _change(before: float, after: float) -> float:
    return float(abs(np.log((after + TINY) / (before + TINY))))


def _kind(name: str) -> str:
    """Return a screen's name without its channel."""
    return name.partition(" of ")[0]


def _changes_the_model(repair: Repair | None) -> dict[str, Any]:
    """Return a repair's arguments that no descent can follow."""
    return {
        name: value for name, value in (repair.arguments if repair else {}).items() if name not in _OF_THE_OBJECTIVE
    }


def _asked(screen: Screen, method: Callable[..., Repair | None], *arguments: Any) -> Repair | None:
    with blamed_for_bugs(screen):
        repair = method(*arguments)
        if repair is not None and not isinstance(repair, Repair):
            raise TypeError(f"it must give a pwhkit.Repair or None, not a {type(repair).__name__}.")
    if repair is None or screen.repair or not repair.is_active:
        return repair
    return Repair(repair.finding.replace(doubtful=True, advice="It was not repaired, as that is turned off."))
