"""FIR models to start from, by the paper's method."""

from collections.abc import Sequence

import numpy as np

from pwhkit import DeclinedError, PluginError, PwhkitError, Record, Request, Search, System, fit_fir
from pwhkit_plugins.nonlinearities import Polynomial
from pwhkit_plugins.refiners import OutputError
from pwhkit_plugins.selectors.bench import Bench
from pwhkit_plugins.selectors.edits import assemble
from pwhkit_plugins.selectors.lags import Window
from pwhkit_plugins.selectors.space import Space

_LONGEST_FILTER = 40
_LONGEST_WITH_CUBES = 18  # beyond it, a third-degree kernel is used only if the second holds little


class FirStarts:
    """Runs `fit_fir` with the user's estimator, initializer and backend, at sizes that suit the response."""

    def __init__(self, bench: Bench, space: Space, request: Request, window: Window) -> None:
        self._bench, self._space, self._window = bench, space, window
        self._request = request
        self.search: Search | None = None
        """What the last successful fit said of its kernels."""
        self.refusal: DeclinedError | None = None

    def memory(self) -> tuple[int, int]:
        """Return a memory that should hold the response, however it is shared between the filters."""
        space, width = self._space, self._window.last - self._window.first
        if space.memory is not None:
            return space.memory
        share = 0.65 if len(space.sides) == 2 else 1.0
        room = (self._bench.skip - self._window.first) // max(len(space.sides), 1)
        length = max(min(int(share * width) + 2, int(_LONGEST_FILTER * 0.65 / share * (3 - len(space.sides))), room), 0)
        return length * (0 in space.sides), length * (1 in space.sides)

    def fit(self, records: Sequence[Record], branches: int, memory: tuple[int, int], delay: int) -> System | None:
        """Return a polynomial model with this delay before its filters, or None if the records cannot support it."""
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
        return fit.system.replace(
            branches=tuple(assemble(delay, [b.front, b.back], b.nonlinearity) for b in fit.system.branches)
        )

    def _degrees(self, memory: tuple[int, int]) -> tuple[int, ...]:
        if isinstance(self._space.function, Polynomial):
            return self._space.function.degrees
        _, second, third = self._window.energy
        return (1, 2) if np.mean(memory) > _LONGEST_WITH_CUBES and second > 0.5 * third else (1, 2, 3)
