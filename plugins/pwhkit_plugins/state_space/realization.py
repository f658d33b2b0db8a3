"""A state-space model with static nonlinearities. It runs on numpy alone, and gives systems for python-control.

    [x⁺; y; z] = matrix [x; u − input_offset; w],    wᵣ = fᵣ(zᵣ + biasᵣ) − fᵣ(biasᵣ)

Each z depends on earlier w only. The input is first delayed, and y + rate is summed `integrations` times before the
offset is added. The state is x, then the sums, then the inputs within the delay, oldest first. Rest is all zeros.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Realization:
    """The model as one difference equation."""

    matrix: Any
    order: int
    nonlinearities: Sequence[Callable[[Any], Any]]
    bias: Any
    slopes: Any
    """Of each nonlinearity at rest."""
    input_offset: Any
    rate: Any
    offset: Any
    integrations: int
    delay: int
    static_gain: Any
    """From a constant input to the settled x, if there is no nonlinearity."""
    settling: tuple[int, int, float]
    """Otherwise: the samples of a block, the most blocks, and the relative change at which x has settled."""
    sample_rate: float | None
    input_names: Sequence[str]
    output_names: Sequence[str]

    @property
    def size(self) -> int:
        """The length of the state."""
        return self.order + self.integrations * len(self.offset) + self.delay * len(self.input_offset)

    def step(self, state: Any, u: Any) -> tuple[Any, Any]:
        """Return the next state and the outputs, for one sample of each input."""
        inputs, outputs = len(self.input_offset), len(self.offset)
        x, sums, waiting = np.split(np.array(state, dtype=float), [self.order, self.size - self.delay * inputs])
        queue = np.append(waiting, u - self.input_offset)
        x, y = self._core(x, queue[:inputs])
        y = y + self.rate
        for carried in sums.reshape(-1, outputs):
            carried += y
            y = carried
        return np.concatenate([x, sums, queue[inputs:]]), y + self.offset

    def steady_state(self, level: Any) -> Any:
        """Return the state after the input has moved slowly from rest to a level, and stayed. The sums are zero."""
        level = np.broadcast_to(np.asarray(level, dtype=float), len(self.input_offset))
        centred = level - self.input_offset
        x = self._settled(centred) if self.nonlinearities else self.static_gain @ centred
        return np.concatenate([x, np.zeros(self.integrations * len(self.offset)), np.tile(centred, self.delay)])

    def simulate(self, u: Any, initial: str = "rest") -> Any:
        """Return the output from "rest", or "steady" on the first input. Several channels are columns."""
        u, inputs = np.asarray(u, dtype=float), len(self.input_offset)
        if u.shape[1:] != (inputs,) and (u.ndim, inputs) != (1, 1):
            raise ValueError(f"u must have the shape (samples, {inputs}), but has {u.shape}.")
        if initial not in ("rest", "steady"):
            raise ValueError(f'initial must be "rest" or "steady", not {initial!r}.')
        state = self.steady_state(u[0]) if initial == "steady" and len(u) else np.zeros(self.size)
        y = np.empty((len(u), len(self.offset)))
        for k, sample in enumerate(u):
            state, y[k] = self.step(state, sample)
        return y[:, 0] if len(self.offset) == 1 else y

    def nonlinear_system(self) -> Any:
        """Return the model as a discrete-time `control.NonlinearIOSystem`."""
        import control

        return control.nlsys(
            lambda t, x, u, params: self.step(x, u)[0],
            lambda t, x, u, params: self.step(x, u)[1],
            states=self.size,
            **self._signals(),
        )

    def linearized(self) -> Any:
        """Return the response to small signals about rest as a `control.StateSpace`, with delay and integrators."""
        import control

        lines = [np.poly1d([slope, 0.0]) for slope in self.slopes]
        no_input, no_output = np.zeros_like(self.input_offset), np.zeros_like(self.offset)
        linear = replace(self, nonlinearities=lines, input_offset=no_input, rate=no_output, offset=no_output)
        n = self.size
        whole = np.transpose([np.concatenate(linear.step(unit[:n], unit[n:])) for unit in np.eye(n + len(no_input))])
        return control.ss(whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:], **self._signals())

    def _core(self, x: Any, centred: Any) -> tuple[Any, Any]:
        first_w, first_z = self.order + len(centred), self.order + len(self.offset)
        v = np.concatenate([x, centred, np.zeros(len(self.bias))])
        for r, (function, bias) in enumerate(zip(self.nonlinearities, self.bias, strict=True)):
            v[first_w + r] = function(self.matrix[first_z + r] @ v + bias) - function(bias)
        return self.matrix[: self.order] @ v, self.matrix[self.order : first_z] @ v

    def _settled(self, centred: Any) -> Any:
        samples, blocks, tolerance = self.settling
        x = np.zeros(self.order)
        for share in np.linspace(0, 1, samples):
            x = self._core(x, share * centred)[0]
        for _ in range(blocks):
            before = x
            for _ in range(samples):
                x = self._core(x, centred)[0]
            if not np.abs(x - before).max() > tolerance * np.abs(x).max():
                break
        return x

    def _signals(self) -> dict[str, Any]:
        def labels(names: Sequence[str]) -> list[str]:
            plain = [name.replace(".", "_") for name in names]  # python-control reserves the dot
            return plain if len(set(plain)) == len(plain) else [f"{name}_{k}" for k, name in enumerate(plain, 1)]

        time_step = 1 / self.sample_rate if self.sample_rate else True
        return {"inputs": labels(self.input_names), "outputs": labels(self.output_names), "dt": time_step}
