"""What a user should know about the capture behind a baseband model."""

from collections.abc import Iterator, Sequence

import numpy as np

from pwhkit import Record
from pwhkit.numerics import EXACT
from pwhkit_plugins.baseband.model import Baseband

_STEADY = 0.05  # the spread of a magnitude, over its mean, that shows no curve
_TURNING = 0.2  # of the error. Chance gives a steady turn about one part in the number of independent samples.


def remarks(model: Baseband, records: Sequence[Record]) -> Iterator[str]:
    """Yield a note for an input of constant magnitude, and for each record whose phase drifts."""
    magnitude = np.abs(np.concatenate([record.u for record in records]))
    if magnitude.std() < _STEADY * magnitude.mean():
        yield "The input's magnitude hardly varies, so the model holds only at that drive. Use a modulated signal."
    for number, record in enumerate(records, start=1):
        modelled = model.simulate(record.u)[model.span :]
        error = record.y[model.span :] - modelled
        turn = 1j * modelled * np.linspace(-0.5, 0.5, len(modelled))
        along, size = np.vdot(turn, error).real, np.vdot(turn, turn).real
        if along**2 > _TURNING * size * (np.vdot(error, error).real + EXACT * size):
            which = f" of record {number}" * (len(records) > 1)
            yield (
                f"The phase of the output{which} turns steadily by {np.degrees(along / size):.3g}° in all. "
                "That is a frequency offset between transmitter and receiver. Remove it, and identify again."
            )
