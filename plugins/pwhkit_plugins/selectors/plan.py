"""What is settled before a search: the bulk delay, the lags of the response, and the samples to use."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwhkit import Objective, PwhkitError, Record, Standardized
from pwhkit.numerics import FEW_MOTIONS, effective_samples, excited_stretch, is_off_centre, rational_fit
from pwhkit.selection import masked
from pwhkit_plugins.selectors.lags import Window, response_window
from pwhkit_plugins.selectors.space import Space

_FEWEST_SAMPLES = 40  # four to each block of the cross-validation
_SURVEYED_SAMPLES = 100_000  # twice the longest delay that is looked for
_DEFAULT_WIDTH = 12  # lags, where the survey finds no response
_USUAL_SKIP, _LONGEST_SKIP = 100, 400  # unscored samples, which are also the room for FIR taps
_RESPONSES, _LONGEST_STRETCH = 20, 50_000  # a slow device needs a stretch of many times its response
_PROBED_SAMPLES, _FAR_BETTER = 10_000, 0.5  # of a second-order fit at two delays, and the ratio of their errors
_LEEWAY = 16  # samples of a long delay that are left to the models, which may want to start earlier
_LEEWAY_SHARE = 50  # but at most one in so many of a record's samples, as they are not scored
_SKIPPED_RESPONSES, _SKIP_MARGIN = 1.5, 12  # the skip's room for a tail that the survey missed: a factor, and samples
_USUAL_SKIP_SHARE, _LONGEST_SKIP_SHARE = 16, 6  # a short record gives up only one in so many samples for those skips


class Plan(NamedTuple):
    """`delay` is taken out of the records, and `window` counts from it."""

    delay: int
    window: Window
    samples: int
    skip: int
    centre: bool


def make_plan(records: Sequence[Record], objective: Objective, space: Space, samples: int) -> Plan:
    """Survey the records. `samples` is the least length of the stretch for the search."""
    shortest = min(map(len, records))
    fixed = sum(space.memory or space.order or (0, 0))
    if shortest < _FEWEST_SAMPLES + fixed:
        raise PwhkitError(
            f"Too few samples: a record has {shortest}, and choosing a model needs at least {_FEWEST_SAMPLES + fixed}. "
            "Record more, or give the branches, memory and degrees."
        )
    # An input that goes on where the output is masked would correlate with it by chance at long lags.
    bridged, records = records, masked(masked(records, objective), objective, "u")
    survey = Standardized(excited_stretch(records, _SURVEYED_SAMPLES))
    first, onset, last, energy = response_window(survey.records) or Window(0, 0, _DEFAULT_WIDTH, np.zeros(3))
    if first > _LEEWAY and _responds_at_once(max(excited_stretch(bridged, _SURVEYED_SAMPLES), key=len), first):
        first, onset, last = 0, 0, max(last - first, _DEFAULT_WIDTH)
    if space.feedback and first <= _LEEWAY:  # the controller's echo of the noise can hide the response's beginning
        first = 0
    delay = 0
    if space.free_delay:
        delay = max(first - min(_LEEWAY, shortest // _LEEWAY_SHARE), 0)
    else:
        if space.memory is not None and not space.delay_given and last > fixed and 2 * onset > fixed:
            delay = onset - 1
        first = onset = delay
    window, shortest = Window(first - delay, onset - delay, last - delay, energy), shortest - delay
    skip = max(int(_SKIPPED_RESPONSES * window.last) + _SKIP_MARGIN, min(shortest // _USUAL_SKIP_SHARE, _USUAL_SKIP))
    least = window.first + fixed + (2 if space.memory is None else 0)
    skip = max(min(skip, shortest // _LONGEST_SKIP_SHARE, _LONGEST_SKIP), least)
    centre = is_off_centre(records) and all(function.shifted(1.0) is not None for function in space.functions)
    return Plan(delay, window, max(samples, min(_RESPONSES * window.last, _LONGEST_STRETCH)), skip, centre)


def _responds_at_once(record: Record, delay: int) -> bool:
    """Whether a linear model is far better without a delay. An input that repeats correlates at false lags too.

    So do a few slow motions, by chance. There the delay has to fit better.
    """
    kept = min(len(record) - delay, _PROBED_SAMPLES)
    (record,) = Standardized([record]).records
    at_once, delayed = (rational_fit(record.u[:kept], record.y[lag:][:kept], 2, 2)[1] for lag in (0, delay))
    is_slow = effective_samples([record.y - record.y.mean()]) < FEW_MOTIONS
    return at_once < (1.0 if is_slow else _FAR_BETTER) * delayed
