"""Further nonlinearities and states for a fitted model, ranked by what they would gain without being fitted."""

from collections.abc import Iterator, Sequence

import numpy as np

from pwhkit import Array, Nonlinearity, Record
from pwhkit.selection import LagrangeMultiplierTest
from pwhkit_plugins.state_space.edits import core_input, inner_signals, with_nonlinearity, with_states
from pwhkit_plugins.state_space.loop import Loop
from pwhkit_plugins.state_space.model import StateSpace

_RANDOM_MIXES = 12  # for a nonlinearity whose input is no measured signal; a descent turns a near one into it
_POLES = (-0.5, 0.0, 0.5, 0.8, 0.93, 0.98, 0.995)  # time constants about three times apart
_ROWS_AT_ONCE = 200  # regressors that are held at a time


class Additions:
    """Each addition brings one signal, which may enter every state, output and nonlinearity.

    The derivatives of the output by those gains, one for each row of the system matrix, are the regressors of a
    Lagrange multiplier test. They are taken at gains of zero, where the model is as it was.
    """

    def __init__(self, model: StateSpace, records: Sequence[Record], test: LagrangeMultiplierTest) -> None:
        self._model, self._records, self._test = model, records, test
        self._v = inner_signals(model, records).v

    def nonlinearities(self, shapes: Sequence[Nonlinearity], rng: np.random.Generator) -> Iterator[StateSpace]:
        """Yield the model with one more nonlinearity, the most promising first, with the best shape for each input."""
        mixes = [mix / spread for mix in self._mixes(rng) if (spread := (self._v @ mix).std()) > 0]
        found = []
        for mix in mixes:
            z = self._v @ mix
            gains = self._gains([shape(z - z.mean()) for shape in shapes])
            found.append((max(gains), shapes[int(np.argmax(gains))], mix, -z.mean()))
        for _, shape, mix, bias in sorted(found, key=lambda entry: -entry[0]):
            yield with_nonlinearity(self._model, shape, mix, bias)

    def states(self) -> Iterator[StateSpace]:
        """Yield the model with one more state, the most promising first, with the best pole for each source."""
        from scipy.signal import lfilter

        sources, found = self._v[:, self._model.order :].T, []
        for source, row in zip(sources, np.eye(len(sources)), strict=True):
            gains = self._gains([lfilter([0.0, 1.0], [1.0, -pole], source) for pole in _POLES])
            found.append((max(gains), _POLES[np.argmax(gains)], row))
        for _, pole, row in sorted(found, key=lambda entry: -entry[0]):
            yield with_states(self._model, np.array([[pole]]), row[None])

    def _mixes(self, rng: np.random.Generator) -> Iterator[Array]:
        """Yield weights on the signals v = (x, u, w), for what may drive a nonlinearity."""
        model, width = self._model, self._v.shape[1]
        states, linear = model.order, model.order + model.loop.inputs
        advance, readings = model.loop.matrix[:states], model.loop.matrix[states:]
        for reading in readings:  # an output or another nonlinearity's input, and its rate of change
            yield reading
            yield reading[:states] @ (advance - np.eye(states, width))
            if reading[linear:].any():
                yield np.pad(reading[:linear], (0, width - linear))
        yield from np.eye(width)[states:]
        sizes = self._v.std(axis=0).clip(1e-300)
        for draw in range(_RANDOM_MIXES):
            reach = (states, linear, width)[draw % 3]
            yield np.pad(rng.normal(size=reach) / sizes[:reach], (0, width - reach))

    def _gains(self, signals: Sequence[Array]) -> list[float]:
        loop = self._model.loop
        height, first = len(loop.matrix), loop.states + loop.inputs
        batch, gains = max(_ROWS_AT_ONCE // height, 1), []
        edges = np.cumsum([len(record) for record in self._records])[:-1]
        for start in range(0, len(signals), batch):
            added = np.nan_to_num(np.column_stack(signals[start : start + batch]))
            count = added.shape[1]
            wider = Loop(np.insert(loop.matrix, [first] * count, 0.0, axis=1), loop.states, loop.functions, loop.bias)
            entries = np.arange(wider.matrix.size).reshape(height, -1)[:, first : first + count].T.ravel()
            traces = []
            for record, part in zip(self._records, np.split(added - added.mean(axis=0), edges), strict=True):
                u = np.hstack([core_input(self._model, record), part])
                chunks = wider.derivatives(u, np.zeros(loop.states), entries)
                traces += list(np.concatenate(list(chunks)).transpose(1, 2, 0))
            gains += [self._test.gain([t[k * height : (k + 1) * height] for t in traces]) for k in range(count)]
        return gains
