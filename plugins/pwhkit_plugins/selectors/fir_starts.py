"""FIR models to start from, by the paper's method."""

from collections.abc import Sequence

import numpy as np

from pwhkit import DeclinedError, PluginError, PwhkitError, Record, Request, Search, System, fit_fir
from pwhkit_plugins.refiners import OutputError
from pwhkit_plugins.selectors.edits import assemble, filters
from pwhkit_plugins.selectors.lags import Window
from pwhkit_plugins.selectors.space import Scorer, Space, Trial

_LONGEST_MEMORY = 80  # a longer response is left to IIR starts, as its kernels would be too large
_SHARE = 0.65  # of a response's width for each of two filters, which need not split it evenly
_LENGTHENING = 1.7  # of the width, where the survey has missed a weak tail
_LONGEST_WITH_CUBES = 18  # beyond it, a third-degree kernel is used only if the second holds little
_SHORT_WITH_CUBES = 22  # the work on that kernel grows with the fourth power of the memory
_SPARE_LAGS = 2  # beyond that share, so that a filter can be seen to end within its memory
_LEAST_SUPPORTED = 16  # lags that are allowed however few independent samples there are
_ROUGH_STEPS = 4  # of the refiner, since the scorer's own descent follows
_LITTLE = 0.5  # of the third degree's energy: a second degree with less would not show the filters
_FIXED_WORK = 5  # for each branch and sample, in the units of `WorkBudget`; each lag adds 1


class FirStarts:
    """Runs `fit_fir` with the user's estimator, initializer and backend, at sizes that suit the response."""

    def __init__(self, scorer: Scorer, space: Space, request: Request, window: Window) -> None:
        self._scorer, self._space, self._window = scorer, space, window
        self._request, self._memory = request, space.memory or self._roomy_memory(window.width)
        self.search: Search | None = None
        """What the last successful fit said of its kernels."""
        self.refusal: DeclinedError | None = None
        self.only_for_reduction = False
        """Whether poles fit better so far. The beginning of each response then suffices to start them from."""

    def _roomy_memory(self, width: float) -> tuple[int, int]:
        """Return a memory that should hold a response of this width, however it is shared between the filters."""
        sides = max(len(self._space.sides), 1)
        wanted = int(width * (_SHARE if sides == 2 else 1.0)) + _SPARE_LAGS
        supported = max(int(self._scorer.independent_samples / 2), _LEAST_SUPPORTED)
        longest = min(_LONGEST_MEMORY, self._scorer.skip - self._window.first, supported)
        return self._space.on_sides(min(wanted, longest // sides))

    def lengthen(self) -> None:
        """Allow more memory from now on, unless the user gave it."""
        self._memory = self._space.memory or self._roomy_memory(_LENGTHENING * self._window.width)

    def holds(self, trial: Trial | None) -> bool:
        """Whether every filter of a pruned model ends within the memory that it was given."""
        pairs = [filters(branch) for branch in trial.model.branches] if trial else []
        return bool(pairs) and all(
            len(pair[side].b) <= self._memory[side] for pair in pairs for side in self._space.sides
        )

    def fit(self, records: Sequence[Record], branches: int, residual: bool = False) -> System | None:
        """Return a polynomial model, or None if the records cannot support it. A `residual` has no nuisances."""
        memory, delay = self._memory, self._window.first
        thorough, degrees = self._space.memory is not None, self._degrees(memory)
        if self.only_for_reduction and max(degrees) > 2:
            memory = min(memory[0], _SHORT_WITH_CUBES), min(memory[1], _SHORT_WITH_CUBES)
        request = self._request.replace(
            branches=branches,
            memory=memory,
            order=None,
            delay=delay,
            nonlinearity=None,
            nuisances=() if residual else self._request.nuisances,
            structure=self._space.structure,
            degrees=degrees,
            refiner=OutputError() if thorough else OutputError(searches=0, max_iterations=_ROUGH_STEPS),
        )
        self._scorer.budget.spent += branches * self._scorer.samples * (sum(memory) + _FIXED_WORK)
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
        if self._space.degrees is not None:
            return self._space.degrees
        _, second, third = self._window.energy
        return (1, 2) if np.mean(memory) > _LONGEST_WITH_CUBES and second > _LITTLE * third else (1, 2, 3)
