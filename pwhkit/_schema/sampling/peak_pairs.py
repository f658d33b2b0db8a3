"""Peak detection, in which an oscilloscope saves the lowest and the highest value of each step under one time."""

from collections.abc import Sequence

import numpy as np

from pwhkit._schema.base import Array
from pwhkit._schema.channel import Channel
from pwhkit._schema.sampling.axes import Axis
from pwhkit._schema.sampling.signal import Signal

_FEWEST_PAIRS = 12  # so many fall in order by chance once in 2,000 times
_NOTE = "Each time has a minimum and a maximum, as in peak detection. Their means are taken as the samples."


def with_pairs_averaged(signals: Sequence[Signal]) -> list[Signal]:
    """Return the signals, with one sample for each pair of a minimum and a maximum."""
    clocks = {id(signal.time): signal.time for signal in signals if signal.time and _comes_twice(signal.time)}
    averaged = {}
    for key, clock in clocks.items():
        timed = [signal for signal in signals if id(signal.time) == key]
        if _are_extremes([signal.channel.values for signal in timed], len(clock.channel.values)):
            time = clock._replace(channel=_means(clock.channel))
            for signal in timed:
                channel = _means(signal.channel).replace(notes=(*signal.channel.notes, _NOTE))
                averaged[signal.name] = signal._replace(channel=channel, time=time, counter=None)
    return [averaged.get(signal.name, signal) for signal in signals]


def _comes_twice(clock: Axis) -> bool:
    times = clock.channel.values
    if len(times) % 2 or len(times) < 2 * _FEWEST_PAIRS or times[0] != times[1]:
        return False
    return bool(np.array_equal(times[::2], times[1::2]) and np.all(np.diff(times[::2]) > 0))


def _are_extremes(signals: Sequence[Array], length: int) -> bool:
    """Return whether each pair is in order, as it is not where times were merely rounded to every second sample."""
    if any(len(values) != length or np.iscomplexobj(values) for values in signals):
        return False
    steps = np.diff(signals)
    return any(not np.any(sign * steps[:, ::2] < 0) and np.any(sign * steps[:, 1::2] < 0) for sign in (1, -1))


def _means(channel: Channel) -> Channel:
    return channel.replace(
        values=channel.values.reshape(-1, 2).mean(axis=1),
        lines=None if channel.lines is None else channel.lines[::2],
        faults={sample // 2: cause for sample, cause in channel.faults.items()},
    )
