"""Filters, ranked by their error in a free run."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Filter, Record
from pwhkit.numerics import effective_samples
from pwhkit_plugins.baselines.free_run import FreeRun, free_run

_SIZE_PENALTY = 4.0  # α: twice that of Mallows' Cp, so that a tie goes to the simpler filter
_SLOW_PENALTY = 4.0  # β: a pole as slow as the record is long can imitate drift, so it must cut the error to a fifth
_LARGE_GAIN = 1e3  # G: gain grows unnoticed in bands that the input leaves empty, and spoils every transient
_LARGEST_RADIUS = 1 - 1e-6  # nearer the unit circle, rounding decides on stability and on the static gain
_LARGEST_TAP = 1e12  # arises only from an input that stands still


class Comparison:
    """Candidates on scaled records, of which they were fitted to the first `fitted_share`."""

    def __init__(self, records: Sequence[Record], fitted_share: float = 1.0) -> None:
        self._records, self._fitted_share = records, fitted_share
        self._input_samples = effective_samples([record.u for record in records])
        self._runs: list[tuple[Filter, FreeRun]] = []

    def add(self, block: Filter) -> None:
        """Run a filter, unless it is unstable or its gain is absurd."""
        if np.abs(np.roots(block.a)).max(initial=0.0) < _LARGEST_RADIUS and np.abs(block.b).max() < _LARGEST_TAP:
            self._runs.append((block, free_run(block, self._records, self._fitted_share)))

    def ranking(self) -> list[Filter]:
        """Return the filters, best first, by E / least E + α p / n + β min(τ / length, 1)² + log(1 + Σ h² / G).

        E is the mean square error, p the number of coefficients, n the effective samples and τ the time constant.
        """
        closest = min((run for _, run in self._runs), key=lambda run: run.mean_square)
        samples = max(effective_samples(closest.errors), self._input_samples)
        longest = max(map(len, self._records))

        def criterion(block: Filter, run: FreeRun) -> float:
            size = (len(block.taps) + len(block.a)) / samples
            slowness = min((block.memory(1 / np.e) - len(block.b)) / longest, 1.0) ** 2
            penalty = _SIZE_PENALTY * size + _SLOW_PENALTY * slowness + np.log1p(run.white_gain / _LARGE_GAIN)
            return float(run.mean_square / closest.mean_square + penalty)

        return [block for block, _ in sorted(self._runs, key=lambda pair: criterion(*pair))]
