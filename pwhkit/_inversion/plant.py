"""A model as an inversion sees it: only through simulations, on signals with a real row for each sample."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pwhkit._model.model import Model
from pwhkit._model.running import Initial
from pwhkit._schema.base import Array
from pwhkit._schema.ports import from_real_channels, real_channels

_FORGOTTEN = 1e-6  # of a response
_STEP = 1e-7  # of the input's size: where the rounding and the truncation of a forward difference are alike
_IMPULSES = 1_000  # impulses in a mean response. Its scatter falls with their root, to a few percent.
_MOST_COMBS = 32  # simulations spent on that


def as_rows(signal: Any) -> Array:
    """Return a column of real samples, or the two columns I and Q of complex ones."""
    return np.array(real_channels(signal).T)


def as_samples(rows: Array) -> Any:
    """Undo `as_rows`."""
    return from_real_channels(rows.T, is_complex=rows.shape[1] == 2)


class Plant:
    """Input sample j moves the `lags` outputs from j + `delay` on. Of an integrating model, those are the rates."""

    def __init__(self, model: Model, initial: Initial, typical: Array) -> None:
        self.model, self.initial, self.delay = model, initial, model.delay
        probe = as_samples(typical)
        self.integrators = model.integrators(probe)
        causal = model.delayed(-model.delay)
        self.lags = min(causal.settling_time(_FORGOTTEN, probe) + self.integrators + 1, len(typical))

    def output(self, z: Array) -> Array:
        """Return the model's output."""
        return as_rows(self.model.simulate(as_samples(z), initial=self.initial))

    def rate(self, y: Array) -> Array:
        """Return an output without the model's integrations."""
        return np.diff(np.pad(y, ((self.integrators, 0), (0, 0))), self.integrators, axis=0)

    def error(self, z: Array, wanted: Array) -> Array:
        """Return the rate of output − wanted. It is zero within the delay, which no input reaches."""
        error = self.output(z) - wanted
        error[: max(self.delay, 0)] = 0.0
        return self.rate(error)

    def responses(self, z: Array, offsets: Iterable[int]) -> Array:
        """Return the responses to small impulses on top of z, as (impulse, input part, lag, output part).

        Impulses that are `lags` apart do not overlap, so one simulation serves a whole comb of them. There is a comb
        for each offset, and the impulses are returned in the order of time.
        """
        offsets, lags = list(offsets), self.lags
        samples, parts = z.shape
        impulses = -(-samples // lags)  # in each comb
        step, unmoved = _STEP * (np.abs(z).max() or 1.0), self.output(z)
        found = np.zeros((impulses, len(offsets), parts, lags, parts))
        for index, offset in enumerate(offsets):
            for part in range(parts):
                moved = z.copy()
                moved[offset::lags, part] += step
                change = self.rate(self.output(moved) - unmoved) / step
                responses = window(change, offset + self.delay, impulses * lags)
                found[:, index, part] = responses.reshape(impulses, lags, parts)
        times = np.add.outer(lags * np.arange(impulses), offsets)
        return np.asarray(found[times < samples])

    def mean_response(self, z: Array) -> Array:
        """Return the impulse response around z, averaged over time, as (lag, output part, input part)."""
        combs = min(-(-_IMPULSES * self.lags // len(z)), _MOST_COMBS, self.lags)
        room = min(self.lags, max(len(z) // 2, 1))
        offsets = np.unique(np.linspace(0, room - 1, combs).astype(int))
        return np.asarray(self.responses(z, offsets.tolist()).mean(axis=0).transpose(1, 2, 0))


def window(signal: Array, first: int, length: int) -> Array:
    """Return signal[first : first + length], with zeros where the signal has no samples."""
    before = max(-first, 0)
    padded = np.pad(signal, ((before, max(first + length - len(signal), 0)), (0, 0)))
    return padded[first + before :][:length]
