"""The best linear model."""

from functools import partial

import numpy as np

from pwhkit import Filter, System
from pwhkit.numerics import rational_fit
from pwhkit_plugins.nonlinearities import Polynomial
from pwhkit_plugins.selectors.edits import GAIN, assemble
from pwhkit_plugins.selectors.lags import Window
from pwhkit_plugins.selectors.pruning import pruned
from pwhkit_plugins.selectors.space import Scorer, Space, Trial
from pwhkit_plugins.selectors.tuning import tuned

_LONGEST_FIR = 256  # taps; a longer response needs poles
_ORDERS = (1, 2, 4, 6, 8)  # of the starts. Tuning finds those in between.
_START_SAMPLES = 4_000  # for the starts, which a descent on all samples follows
_START_WIDTHS, _START_SKIPS = 10, 12  # or so many times the response and the unscored samples, if that is more
_SAMPLES_PER_ORDER = 10  # five for each coefficient
_SPARE_TAPS = 3  # beyond the response's width, whose end the survey sees only roughly
_DELAYS = 4  # tried between the earliest possible beginning and the first that was seen
_TIME_CONSTANTS = 6  # within the response's width, which sets the poles that the iteration begins with
_STEPS = 15  # from a start that is already a least-squares fit
_SIMILAR_ERROR, _FAR_SMALLER = 0.9, 3  # ratios at which an IIR model leaves no hope of improving the FIR one enough


def linear_models(scorer: Scorer, space: Space, window: Window, work: float) -> list[Trial]:
    """Return the best linear FIR model, and after it the best IIR model if poles are allowed."""
    space, width = space.linear(), window.width
    # Where the survey saw a nonlinear response, these are only starts for the branches, and need no moves.
    improved = pruned if scorer.is_informative and window.energy[1:].any() else partial(tuned, work=work)
    segment = scorer.segment(max(_START_SAMPLES, _START_WIDTHS * width, _START_SKIPS * scorer.skip))

    def fit(scorer: Scorer, block: Filter, delay: int) -> Trial | None:
        pair = [block if side in space.sides else GAIN for side in (0, 1)]
        branch = assemble(delay, pair, Polynomial(degrees=(1,), coefficients=(1.0,)))
        return scorer.fit(System(branches=(branch,)), steps=_STEPS)

    taps = max(min(width + _SPARE_TAPS, _LONGEST_FIR, scorer.skip - window.first), 1)
    record, starts = max(scorer.records, key=len), []
    kept = min(max(_START_SAMPLES, _START_WIDTHS * width), len(record) - window.onset)
    fir = fit(scorer, rational_fit(record.u[:kept], record.y[window.first :][:kept], taps - 1, 0)[0], window.first)
    delays = np.unique(np.linspace(window.first, window.onset, _DELAYS).astype(int)).tolist()
    decay = width / (width + _TIME_CONSTANTS)
    for order in (order for order in _ORDERS if space.poles and _SAMPLES_PER_ORDER * order <= kept):
        options = {
            delay: rational_fit(record.u[:kept], record.y[delay:][:kept], order, order, decay=decay) for delay in delays
        }
        delay = min(options, key=lambda delay: options[delay][1])
        starts.append(fit(segment, options[delay][0], delay))
    best = (trial if segment is scorer else scorer.fit(trial.model) for trial in segment.ranked(starts)[:1])
    models = [improved(scorer, space, trial) for trial in scorer.ranked(best)]
    if fir is not None:
        hopeless = (
            models and fir.error > _SIMILAR_ERROR * models[0].error and models[0].parameter_count < taps / _FAR_SMALLER
        )
        models.insert(0, fir if hopeless else improved(scorer, space, fir))
    return models
