"""The best linear model."""

import numpy as np

from pwhkit import Filter, System
from pwhkit.numerics import rational_fit
from pwhkit_plugins.nonlinearities import Polynomial
from pwhkit_plugins.selectors.bench import Bench, Trial
from pwhkit_plugins.selectors.edits import GAIN, assemble
from pwhkit_plugins.selectors.lags import Window
from pwhkit_plugins.selectors.space import Space
from pwhkit_plugins.selectors.tuning import tuned

_LONGEST_FIR = 256
_ORDERS = (1, 2, 4, 6, 8)


def linear_models(bench: Bench, space: Space, window: Window, allowance: float) -> list[Trial]:
    """Return the best linear FIR model, and after it the best IIR model if poles are allowed."""
    space, width = space.linear(), window.width

    def fit(block: Filter, delay: int) -> Trial | None:
        pair = [block if side in space.sides else GAIN for side in (0, 1)]
        branch = assemble(delay, pair, Polynomial(degrees=(1,), coefficients=(1.0,)))
        return bench.fit(System(branches=(branch,)), iterations=15)

    taps = max(min(width + 3, _LONGEST_FIR, bench.skip - window.first), 1)
    record, starts = max(bench.records, key=len), []
    kept = min(max(4_000, 10 * width), len(record) - window.onset)
    fir = fit(rational_fit(record.u[:kept], record.y[window.first :][:kept], taps - 1, 0)[0], window.first)
    delays = np.unique(np.linspace(window.first, window.onset, 4).astype(int)).tolist()
    for order in (order for order in _ORDERS if space.poles and 10 * order <= kept):
        options = {
            delay: rational_fit(record.u[:kept], record.y[delay:][:kept], order, order, decay=width / (width + 6))
            for delay in delays
        }
        delay = min(options, key=lambda delay: options[delay][1])
        starts.append(fit(options[delay][0], delay))
    models = [tuned(bench, space, trial, allowance) for trial in bench.ranked(starts)[:1]]
    if fir is not None:
        hopeless = models and fir.error > 0.9 * models[0].error and models[0].system.parameter_count < taps / 3
        models.insert(0, fir if hopeless else tuned(bench, space, fir, allowance))
    return models
