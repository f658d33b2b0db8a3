"""The models that a search has tried, and the best of them."""

import logging
from collections.abc import Callable

from pwhkit import Branch, Candidate, Filter, System
from pwhkit_plugins.nonlinearities import Polynomial, Spline
from pwhkit_plugins.selectors.bench import Bench, Outcome, Trial
from pwhkit_plugins.selectors.edits import filters

log = logging.getLogger("pwhkit")


class Ledger:
    """Keeps the best fit of each form of model on each bench. The choice is made on the last bench."""

    def __init__(self, allows: Callable[[System], bool], delay: int, on_best: Callable[[], None]) -> None:
        self._allows, self._delay, self._on_best = allows, delay, on_best
        self._pages: dict[Bench, dict[str, Outcome]] = {}
        self.best: Outcome | None = None

    def add(self, bench: Bench, trial: Trial) -> None:
        """Enter a trial, if it is of a form that the user allows."""
        # A search that is cut short must not end with "offset only" for want of anything else.
        if not self._allows(trial.system) or not (trial.system.branches or self.best):
            return
        page, description = self._pages.setdefault(bench, {}), describe(trial.system, self._delay)
        if description not in page or trial.held_out < page[description].held_out:
            page[description] = Outcome(*trial[:4])
        # The price of a parameter moves as the residual shrinks, so all entries are compared anew.
        leader = min(page, key=lambda name: bench.score(page[name]))
        if page[leader] is not self.best:
            self.best = page[leader]
            percent, count = 100 * self.best.error**0.5, self.best.system.parameter_count
            log.info("Best of %d models so far: %.3g %% error with %d parameters", len(page), percent, count)
            self._on_best()

    def candidates(self, output_scale: float) -> tuple[Candidate, ...]:
        """Return the table of everything tried."""
        return tuple(
            Candidate(
                description=description,
                parameter_count=entry.system.parameter_count,
                rmse=output_scale * entry.error**0.5,
                score=bench.score(entry),
                samples=bench.samples,
                chosen=entry is self.best,
            )
            for bench, page in self._pages.items()
            for description, entry in page.items()
        )


def describe(system: System, delay: int) -> str:
    """Return the form of a model, with `delay` added to its own."""
    return " + ".join(sorted(_branch(branch, delay) for branch in system.branches)) or "offset only"


def _branch(branch: Branch, delay: int) -> str:
    front, back = map(_filter, filters(branch))
    function, delay = branch.nonlinearity, delay + branch.front.delay
    middle = function.kind
    if isinstance(function, Polynomial):
        top = len(function.degrees)
        listed = f"1-{top}" if top > 2 and max(function.degrees) == top else ",".join(map(str, function.degrees))
        middle = "linear" if listed == "1" else f"degrees {listed}"
    elif isinstance(function, Spline):
        middle = f"spline {len(function.positions)}"
    return "[" + ", ".join(part for part in (f"delay {delay}" * (delay > 0), front, middle, back) if part) + "]"


def _filter(block: Filter) -> str:
    zeros, poles = len(block.b) - 1, len(block.a) - 1
    return f"IIR {zeros}/{poles}" if poles else f"FIR {zeros}" if zeros else ""
