"""The figures of merit that radio engineers read."""

from collections.abc import Sequence

import numpy as np

from pwhkit import PwhkitError, Record
from pwhkit.numerics import channel_powers
from pwhkit_plugins.baseband.taps import Complex


def adjacent_powers(
    records: Sequence[Record],
    modelled: Sequence[Complex],
    width: float | None,
    spacing: float | None,
    rate: float | None,
) -> dict[str, float]:
    """Return the adjacent-channel power ratios of the output, the model and the error, in dB.

    Each is relative to its own main channel, but the error's (ACEPR), which is relative to the output's.
    """
    if width is None:
        if spacing is not None:
            raise PwhkitError("A channel_spacing needs a channel_width. Give both.")
        return {}
    powers = np.zeros((3, 3))  # of the output, the model and the error, in the lower, the main and the upper channel
    for record, own in zip(records, modelled, strict=True):
        signals = record.y, own, record.y - own
        powers += len(record) * np.array([channel_powers(y, width, spacing, rate) for y in signals])
    measured, model, error = powers
    ratios = {"ACPR measured": measured / measured[1], "ACPR modelled": model / model[1], "ACEPR": error / measured[1]}
    with np.errstate(divide="ignore"):
        return {
            f"{name}, {side} (dB)": float(10 * np.log10(ratio[index]))
            for name, ratio in ratios.items()
            for side, index in (("lower", 0), ("upper", 2))
        }
