"""What is settled before a search: the bulk of the delay, and the samples to use."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwhkit import PwhkitError, Record, Standardized
from pwhkit.numerics import effective_samples, excited_stretch, real_channels
from pwhkit_plugins.selectors.lags import response_window
from pwhkit_plugins.state_space.model import StateSpace

_FEWEST_SAMPLES = 60  # six to each block of the cross-validation
_SURVEYED_SAMPLES = 40_000  # twice the longest delay that is looked for
_LEEWAY = 16  # samples of a long delay that are left to the models, which may want to start earlier
_LEEWAY_PART, _DELAY_PART = 50, 6  # the parts of a short record that can go unscored for the leeway, and for a delay
_DIED_AWAY = 1e-4  # what is left of a transient that needs no initial state
_MARGIN = 2  # on the memory, since a nonlinear model may ring for longer than the linear one
_USUAL_SKIP = 100  # samples, which leave room for a slower state that the search may add
_SPARED = 8  # the part of a record that may go unscored. A longer transient is estimated instead.
_OSCILLATING = 0.2  # the damping below which a mode rings
_TIME_CONSTANTS = np.log(100)  # in which an oscillation falls to 1 %
_LONGEST_RINGING = 5_000  # bounds the stretches, for a mode that hardly decays
_INDEPENDENT = 40  # samples of the output; on fewer, any addition fits the few movements that there are
_MOST_VALUES = 5e4  # of the linear model's Jacobian, which bounds the length that a slow output calls for
_DELAYS_TRIED = 5  # by the subspace estimates; single steps from the best follow


class Plan(NamedTuple):
    """`delay` is taken out of the records, and the other lags count from it."""

    delay: int
    first_delays: tuple[int, ...]
    """Those with which the linear estimates are made."""
    longest_delay: int

    def skip(self, records: Sequence[Record], linear: StateSpace) -> int:
        """Return the samples that are not scored: enough for a transient to die, if the records can spare them."""
        wanted = max(_MARGIN * linear.memory(_DIED_AWAY), _USUAL_SKIP)
        spare = min(map(len, records)) // _SPARED
        if wanted > _MARGIN * spare:  # the initial state is estimated instead
            wanted, spare = _USUAL_SKIP, spare // 2
        return max(min(wanted, spare), self.longest_delay)


def telling_length(records: Sequence[Record], linear: StateSpace) -> int:
    """Return the fewest samples that show a device: its slowest oscillation dies, and its output moves many times."""
    slowest = max((mode.time_constant for mode in linear.modes() if mode.damping < _OSCILLATING), default=0.0)
    outputs = [y - y.mean() for record in records for y in real_channels(record.y)]
    moving = _INDEPENDENT * sum(map(len, outputs)) / effective_samples(outputs)
    ringing = min(_TIME_CONSTANTS * slowest, _LONGEST_RINGING)
    return int(max(ringing, min(moving, _MOST_VALUES / linear.parameter_count)))


def make_plan(records: Sequence[Record], find_delay: bool) -> Plan:
    """Survey the lags at which any output depends on any input."""
    shortest = min(map(len, records))
    if shortest < _FEWEST_SAMPLES:
        raise PwhkitError(
            f"Too few samples: a record has {shortest}, and choosing a state-space model needs at least "
            f"{_FEWEST_SAMPLES}. Record more, or give a model to start from."
        )
    if not find_delay:
        return Plan(0, (0,), 0)
    survey = Standardized(excited_stretch(records, _SURVEYED_SAMPLES)).records
    inputs, outputs, _ = survey[0].ports
    pairs = (
        [Record(u=real_channels(record.u)[i], y=real_channels(record.y)[o]) for record in survey]
        for i in range(inputs)
        for o in range(outputs)
    )
    windows = [window for pair in pairs if (window := response_window(pair))]
    first, onset = (min((getattr(window, lag) for window in windows), default=0) for lag in ("first", "onset"))
    bulk = max(first - min(_LEEWAY, shortest // _LEEWAY_PART), 0)
    longest = min(onset - bulk + _LEEWAY // 2, (shortest - bulk) // _DELAY_PART)
    tried = np.linspace(first - bulk, onset - bulk, _DELAYS_TRIED).round().astype(int).clip(0, longest)
    return Plan(bulk, tuple(sorted(set(tried.tolist()))), longest)
