"""The default baseline: the best of several linear models."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Baseline, Model, Objective, OutputProblem, Record, System
from pwhkit.numerics import excited_stretch, levenberg_marquardt
from pwhkit_plugins.baselines.correlation import aligned, strongest_lag
from pwhkit_plugins.baselines.free_run import free_run
from pwhkit_plugins.baselines.output_error import as_system
from pwhkit_plugins.baselines.search import SEARCH_SAMPLES, best_filter
from pwhkit_plugins.noise_models import RandomWalk

_POLISH_STEPS = 8  # the fit of the rate is a close start
_LEAD, _LEAD_SHARE = 48, 1 / 16  # how long before its peak a response may begin: in samples, and of the record


class BestLinear(Baseline):
    """The best of FIR, ARX and output-error fits, by the error of a free run."""

    name = "linear"

    def fit(self, records: Sequence[Record], beside: Model) -> System:
        count = beside.integrators(records[0].u)
        return fit_integrating(records, count, beside.delay) if count else fit_linear(records, beside.delay)


def fit_integrating(records: Sequence[Record], count: int, delay: int) -> System:
    """Return a linear model of the rate, integrated `count` times and polished on the records."""
    rates = [Record(u=record.u[count:], y=np.diff(record.y, count)) for record in records if len(record) > count]
    system = fit_linear(rates, delay).integrated(count)
    if 2 * (system.span + abs(system.delay)) < min(map(len, records)):
        problem = OutputProblem(system, records, objective=Objective(noise=RandomWalk(integrators=min(count, 2))))
        found = levenberg_marquardt(problem, problem.start, max_iterations=_POLISH_STEPS, tolerance=1e-3, damping=1e-6)
        system = problem.system(found.x)
    return system.replace(offset=float(records[0].y[0]))


def fit_linear(records: Sequence[Record], delay: int = 0) -> System:
    """Return one stable filter with an offset. `delay` is a guess; only a negative one lets the model look ahead."""
    u, y = np.concatenate([r.u for r in records]), np.concatenate([r.y for r in records])
    u_mean, y_mean, u_scale, y_scale = u.mean(), y.mean(), u.std() or 1.0, y.std() or 1.0
    scaled = [Record(u=(r.u - u_mean) / u_scale, y=(r.y - y_mean) / y_scale) for r in records]
    fits = []
    for origin, onsets in _windows(max(scaled, key=len), delay).items():
        shifted = aligned(scaled, origin)
        block = best_filter(shifted, [onset - origin for onset in onsets])
        fits.append((free_run(block, shifted), block, origin))
    run, block, origin = min(fits, key=lambda fit: fit[0].mean_square)
    block = block.scaled(run.gain * y_scale / u_scale)
    offset = y_mean + y_scale * run.offset - u_mean * block.b.sum() / block.a.sum()
    return as_system(block, float(offset)).delayed(origin)


def _windows(record: Record, guess: int) -> dict[int, list[int]]:
    """Return the lags from which to look for the response, each with the onsets that point to it.

    One lies before the guessed delay. Another lies before the cross-correlation's peak, if that is elsewhere.
    """
    lead = min(_LEAD, int(_LEAD_SHARE * len(record)))
    guess = guess if abs(guess) + 2 * lead + 1 < len(record) else 0
    earliest = min(2 * guess, 0)
    peak = strongest_lag(excited_stretch([record], SEARCH_SAMPLES)[0], earliest) or 0
    guessed, seen = (max(lag - lead, earliest) for lag in (guess, peak))
    if guessed <= peak <= guess + 2 * lead:
        return {guessed: [guess, peak]}
    return {guessed: [guess], seen: [peak]}
