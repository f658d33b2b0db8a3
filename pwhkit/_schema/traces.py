"""Records' outputs as traces: one real vector for each real channel of each record, record by record.

Fitting and assessment see only traces, so that one output, several and complex ones are treated alike.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pwhkit._schema.base import Array
from pwhkit._schema.ports import Ports, from_real_channels, real_channels


def traces_of(signals: Iterable[Array]) -> list[Array]:
    """Return the traces of one signal for each record."""
    return [row for signal in signals for row in real_channels(signal)]


def signals_of(traces: Sequence[Array], ports: Ports) -> list[Array]:
    """Return an output for each record, from its traces."""
    count = ports.real_outputs
    firsts = range(0, len(traces), count)
    return [from_real_channels(traces[first : first + count], ports.is_complex) for first in firsts]


def by_output(traces: Sequence[Any], ports: Ports) -> list[list[Any]]:
    """Return, for each output, its traces in all records: both parts, if it is complex."""
    parts = 1 + ports.is_complex
    return [
        [trace for index, trace in enumerate(traces) if index // parts % ports.outputs == output]
        for output in range(ports.outputs)
    ]


def geometric_mean(values: Any) -> float:
    """Return the one mean of several outputs' sizes in which their units cancel from any comparison."""
    return float(np.prod(np.power(values, 1 / np.size(values))))
