"""FIR models to start from, by the paper's method."""

from collections.abc import Sequence

import numpy as np

from pwhkit import DeclinedError, PluginError, PwhkitError, Record, Request, Search, System, fit_fir
from pwhkit_plugins.nonlinearities import Polynomial
from pwhkit_plugins.refiners import OutputError
from pwhkit_plugins.selectors.bench import Bench, Trial
from pwhkit_plugins.selectors.edits import assemble, filters
from pwhkit_plugins.selectors.lags import Window
from pwhkit_plugins.selectors.space import Space

_LONGEST_MEMORY = 80
_LONGEST_WITH_CUBES = 18  # beyond it, a third-degree kernel is used only if the second holds little


class FirStarts:
    """Runs `fit_fir` with the user's estimator, initializer and backend, at sizes that suit the response."""

    def __init__(self, bench: Bench, space: Space, request: Request, window: Window) -> None:
        self._bench, self._space, self._window = bench, space, window
        self._request, self._memory = request, space.memory or self._roomy_memory(window.width)
        self.search: Search | None = None
        """What the last successful fit said of its kernels."""
        self.refusal: DeclinedError | None = None

    def _roomy_memory(self, width: float) -> tuple[int, int]:
        """Return a memory that should hold a response of this width, however it is shared between the filters."""
        sides = max(len(self._space.sides), 1)
        wanted = int(width * (0.65 if sides == 2 else 1.0)) + 2
        longest = min(_LONGEST_MEMORY, self._bench.skip - self._window.first, max(int(self._bench.variety / 2), 16))
        return self._space.on_sides(min(wanted, longest // sides))

    def lengthen(self) -> None:
        """Allow more memory from now on, unless the user gave it."""
        self._memory = self._space.memory or self._roomy_memory(1.7 * self._window.width)

    def holds(self, trial: Trial | None) -> bool:
        """Whether every filter of a pruned model ends within the memory that it was given."""
        pairs = [filters(branch) for branch in trial.system.branches] if trial else []
        return bool(pairs) and all(
            len(pair[side].b) <= self._memory[side] for pair in pairs for side in self._space.sides
        )

    def fit(self, records: Sequence[Record], branches: int) -> System | None:
        """Return a polynomial model, or None if the records cannot support it."""
        memory, delay = self._memory, self._window.first
        thorough = self._space.memory is not None
        request = self._request.replace(
            branches=branches,
            memory=memory,
            order=None,
            delay=delay,
            nonlinearity=None,
            structure=self._space.structure,
            degrees=self._degrees(memory),
            refiner=OutputError() if thorough else OutputError(searches=0, max_iterations=4),
        )
        self._bench.meter.spent += branches * self._bench.samples * (sum(memory) + 5)
        try:
            fit = fit_fir(request.aligned(records), request)
        except DeclinedError as refusal:
            self.refusal = refusal
            return None
        except PluginError:
            raise
        except PwhkitError:
            if thorough and branches == (self._space.branches or 1):
                raise
            return None
        self.search = fit.search
        system: System = fit.system
        return system.replace(
            branches=tuple(assemble(delay, [b.front, b.back], b.nonlinearity) for b in fit.system.branches)
        )

    def _degrees(self, memory: tuple[int, int]) -> tuple[int, ...]:
        if isinstance(self._space.function, Polynomial):
            return self._space.function.degrees
        _, second, third = self._window.energy
        return (1, 2) if np.mean(memory) > _LONGEST_WITH_CUBES and second > 0.5 * third else (1, 2, 3)
