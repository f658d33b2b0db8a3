"""Regularization of what the records leave open: the response outside the input's band."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Record
from pwhkit_plugins.baseband.taps import lagged


def dithered(records: Sequence[Record], delay: int, power: float, rng: np.random.Generator) -> list[Record]:
    """Return the records with white noise of this power added to the input, and to the output through a plain gain.

    A transmitter's signal leaves most of the sampled band almost empty. There, a fit can gain a little from filters of
    enormous gain, and the model then fails on a wider signal, such as a predistorted one. Fitting the dithered records
    adds, to first order, power · ‖∂y/∂u − gain‖² to the error, so that the model stays near a plain gain wherever the
    data do not object.
    """
    pairs = [record.aligned(delay) for record in records]
    gain = sum(np.vdot(pair.u, pair.y) for pair in pairs) / sum(np.vdot(pair.u, pair.u) for pair in pairs)
    noises = [(power / 2) ** 0.5 * rng.standard_normal(2 * len(record)).view(complex) for record in records]
    return [
        record.replace(u=record.u + noise, y=record.y + gain * lagged(noise, [delay])[0])
        for record, noise in zip(records, noises, strict=True)
    ]
