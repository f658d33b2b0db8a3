"""The promises of a kind of model. They are checked at the values of the instance that is given."""

from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from pwhkit._errors import PwhkitError
from pwhkit._model.model import Model
from pwhkit._model.probing import central_differences, settling_input
from pwhkit._schema.base import Array
from pwhkit._schema.ports import Ports, from_real_channels, held, padded, real_channels, zeros
from pwhkit.testing._compare import require, require_close, require_shape, snapshot
from pwhkit.testing._contract import Case, Contract

_SAMPLES = 200  # of the test input, beyond the model's own span
_LEVEL = 0.3  # of a constant input, well within the test input's range of ±1
_AMPLITUDES = (1.0, 10.0, 100.0)  # a limit may matter only to a large input
_SETTLED = 1e-6  # of the step response; a model that still moves by more, as an integrator does, has no steady state


class ModelContract(Contract):
    def cases(self) -> list[Case]:
        u = self._input()
        return [(u,), (u[:2],), (u[:1],)]

    def run(self, *case: Any) -> Any:
        return self.plugin.simulate(*case)

    def verify(self, output: Any, *case: Any) -> None:
        wanted = self._zero_output(len(case[0]))
        require_shape(output, wanted.shape, "its output", np.iscomplexobj(wanted))

    def check_accepts_its_own_ports(self) -> None:
        ports = self.plugin.ports
        require(isinstance(ports, Ports), f"its ports must be a pwhkit.Ports, not {ports!r:.80}.")
        require(self.plugin.accepts(ports), f"it has {ports}, but accepts() refuses those. Define that class method.")

    def check_is_causal(self) -> None:
        u, ahead = self._input(), max(-self.plugin.delay, 0)
        cut = len(u) - _SAMPLES // 2
        changed = np.concatenate([u[:cut], -0.5 * u[cut:]])
        found, expected = (self.run(signal)[: cut - ahead] for signal in (changed, u))
        require_close(found, expected, "its output before a change of the input", "that without the change")

    def check_blocks_join_up(self) -> None:
        model, u, state, parts = self.plugin._undelayed(), self._input(), None, []
        for block in np.split(u, [1, 3, len(u) // 2]):
            given = snapshot(state)
            y, after = model._run(block, state)
            require(snapshot(state) == given, "run() changed the state that it was given. Work on a copy.")
            parts.append(y)
            state = after
        require_close(np.concatenate(parts), model.simulate(u), "run() in blocks", "simulate()")

    def check_steady_state_is_steady(self) -> None:
        model, level = self.plugin._undelayed(), self._level()
        step = model.simulate(padded(settling_input(model.simulate, level), 0, 2 * model.span, "edge"))
        rows = real_channels(step)
        if np.all(np.ptp(rows[:, len(step) // 2 :], axis=1) <= _SETTLED * np.ptp(rows, axis=1)):
            y = model._run(held(level, len(step)), model.steady_state(level))[0]
            expected, size = held(step[-1], len(y)), np.abs(step).max()
            require_close(y, expected, "the output from steady_state()", "the end of a step response", 1e-4, size)

    def check_derivatives_are_right(self) -> None:
        model, u, names = self.plugin, self._input(), list(self.plugin.parameters())
        if not model._defines("sensitivities"):
            return
        for state in (None, model._run(u[::-1], None)[1]):
            expected = self._differences(u, state)
            chunks = np.hstack(list(model.sensitivities(u, state)))
            found = require_shape(chunks, expected.shape, "sensitivities()", model.ports.is_complex)
            rounding = 1e-3 * np.abs(expected).max(initial=0)  # where a row is nearly zero, its differences are noise
            for name, row, reference in zip(names, found, expected, strict=True):
                require_close(row, reference, f"sensitivities() to {name}", "finite differences", 1e-4, rounding)

    def check_parameters_round_trip(self) -> None:
        model, u, x = self.plugin, self._input(), self._values()
        require_close(
            model.with_parameters(x).simulate(u), self.run(u), "the output at its own parameters()", "its own"
        )
        for moved in (0.999 * x, 1.001 * x + 1e-3 * (x == 0)):
            changed = None
            with suppress(PwhkitError):  # a value may lie at its bound
                changed = model.with_parameters(moved)
            if changed is not None:
                require_close(list(changed.parameters().values()), moved, "parameters()", "with_parameters()")

    def check_each_parameter_has_an_effect(self) -> None:
        names = np.array(list(self.plugin.parameters()), dtype=str)
        idle = np.ones(len(names), dtype=bool)
        for amplitude in _AMPLITUDES:
            if idle.any():
                with np.errstate(all="ignore"):
                    rows = np.nan_to_num(self._differences(amplitude * self._input(), None))
                idle &= ~rows.reshape(len(names), -1).any(axis=1)
        remedy = "List what is not to be fitted in `fixed`, or check an instance at whose values it matters"
        require(not idle.any(), f"the output does not depend on {', '.join(names[idle][:5])}. {remedy}.")

    def check_other_forms_agree(self) -> None:
        model, u = self.plugin, self._input()
        require_close(model.canonical().simulate(u), self.run(u), "the output of canonical()", "its own")
        for gain in (0.5, -1.5):
            before, after = _unlike(gain, model.ports.inputs), _unlike(-2.0, model.ports.outputs)
            if (rescaled := model.rescaled(before, after)) is not None:
                require_close(rescaled.simulate(u), after * self.run(before * u), "rescaled()", "its definition")
        if (shifted := model.shifted(level := self._level())) is not None:
            found = shifted._from_state(u, shifted.steady_state(0 * level))
            expected = model._from_state(u + level, model.steady_state(level), level)
            require_close(found, expected, "shifted()", "its definition", 1e-6)

    def check_survives_a_model_file(self) -> None:
        field, u = TypeAdapter(Model), self._input()
        stored = field.validate_json(field.dump_json(self.plugin))
        require_close(stored.simulate(u), self.run(u), "the stored model's output", "the given one's", 1e-12)

    def _input(self) -> Array:
        samples: int = _SAMPLES + self.plugin.span + max(-self.plugin.delay, 0)
        ports = self.plugin.ports
        return from_real_channels(
            np.random.default_rng(0).uniform(-1, 1, (ports.real_inputs, samples)), ports.is_complex
        )

    def _zero_output(self, samples: int) -> Array:
        return zeros(samples, self.plugin.ports.outputs, self.plugin.ports.is_complex)

    def _level(self) -> Any:
        return _unlike(_LEVEL, self.plugin.ports.inputs) * (0.6 + 0.8j if self.plugin.ports.is_complex else 1)

    def _values(self) -> Array:
        return np.array(list(self.plugin.parameters().values()))

    def _differences(self, u: Array, state: Array | None) -> Array:
        rows: Array = central_differences(lambda x: self.plugin.with_parameters(x)._run(u, state)[0], self._values())
        return rows.reshape(-1, *self._zero_output(len(u)).shape)


def _unlike(value: float, channels: int) -> Any:
    """Return a value for one channel, and a different one for each of several."""
    return value if channels == 1 else value * np.linspace(1, 0.5, channels)
