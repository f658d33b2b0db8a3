"""How a model runs, and how long it remembers."""

from abc import abstractmethod
from collections.abc import Callable
from functools import wraps
from typing import Any, Self

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._model.graph import OUTPUT, Graph, Wiring
from pwhkit._model.parameters import leaves
from pwhkit._model.probing import forgetting_time, integrations, settling_input
from pwhkit._model.running import Initial, checked_output, checked_state, initial_level, through_delay, typical_input
from pwhkit._plugin.base import blame
from pwhkit._plugin.stored import Stored
from pwhkit._schema.base import Array, optional
from pwhkit._schema.filter import Filter
from pwhkit._schema.labels import Labelled
from pwhkit._schema.ports import from_real_channels, real_channels
from pwhkit._signals.one_side import model_input


class _Latest:
    """The model that was last asked for its graph, with that graph. Each fit asks several times in a row."""

    wired: "tuple[object, Graph] | None" = None


class Dynamics(Stored, Labelled):
    """The part of `Model` that simulates, from whichever of `simulate`, `run` and `wiring` a subclass defines."""

    delay: int = optional(0)
    """A pure delay in samples. A model with a negative delay looks ahead."""

    def wiring(self) -> Wiring | None:
        """Return what drives each block and the output, as in {"filter": "u", "curve": "filter", "y": "curve"}.

        Blocks are named by their fields, in the order of flow. A list is summed. A field `offset` is added to "y".
        """
        return None

    def graph(self) -> Graph | None:
        """Return the blocks and their wiring, or None for a model that is known only by its simulation."""
        return None if self._defines("simulate") or self._defines("run") else self._wired()

    def simulate(self, u: Any, *, initial: Initial = "rest") -> Array:
        """Return the output for an input, in the data's own units. Of a record or a data frame, it takes the input.

        The run starts from "rest", from the "steady" state at the first input, or from that at a given input level.
        """
        u = model_input(u, self)
        if (level := initial_level(initial, u)) is not None:
            return self._from_state(u, self.steady_state(level), level)
        if self._defines("run"):
            return self._from_state(u, None, self.resting_input)
        graph = self._wired()
        return through_delay(lambda signal: graph.signals(signal).y, u, self._shift, 0.0, self.ports)

    def run(self, u: Array, state: Array | None) -> tuple[Array, Array]:
        """Return the output for an input that follows a state, and the state after it. None is rest.

        For a model that defines only `simulate`, the state is all of the past input, which is simulated again.
        """
        if (graph := self.graph()) is not None:
            return graph.signals(u, state)[:2]
        history = np.append([] if state is None else state, real_channels(u).T)
        whole = from_real_channels(history.reshape(-1, self.ports.real_inputs).T, self.ports.is_complex)
        return self._undelayed().simulate(whole)[len(whole) - len(u) :], history

    @property
    def resting_input(self) -> Any:
        """The input before a `run` from rest, with which a delay is filled."""
        return 0.0

    def steady_state(self, level: Any) -> Array:
        """Return the state of `run` after a constant input, of which `level` is one sample."""
        if (graph := self.graph()) is not None:
            return graph.steady_state(level)
        return self._run(settling_input(self._undelayed().simulate, level), None)[1]

    def delayed(self, samples: int) -> Self:
        """Return the model with a longer delay, or with a shorter one for negative `samples`."""
        return self.replace(delay=self.delay + samples) if samples else self

    def memory(self, tolerance: float = 1e-6, u: Array | None = None) -> int:
        """Return the lag at which the response has fallen to `tolerance`. Without a graph, it is measured on `u`."""
        if (graph := self.graph()) is not None:
            lags = graph.before(lambda block: block.memory(tolerance))[OUTPUT]
        else:
            lags = forgetting_time(self._undelayed().simulate, typical_input(u, self.ports), tolerance)
        return max(lags + self._shift, 0)

    def integrators(self, u: Array | None = None) -> int:
        """Return how often the output is integrated, so that its level is free. Without a graph, `u` is the probe."""
        graph = self.graph()
        return graph.integrators if graph else integrations(self._undelayed().simulate, typical_input(u, self.ports))

    def settling_time(self, tolerance: float = 1e-6, u: Array | None = None) -> int:
        """Return the `memory` in samples of all but the integrators, which never forget."""
        if (graph := self.graph()) is not None:
            lags = graph.without_integrators().before(lambda block: block.memory(tolerance))[OUTPUT]
        else:
            probe = typical_input(u, self.ports)
            lags = forgetting_time(self._undelayed().simulate, probe, tolerance, self.integrators(u))
        return max(lags + self._shift, 0)

    @property
    def span(self) -> int:
        """How many of a record's first samples a fit cannot score: the lags of the delay and of the numerators."""
        graph = self.graph()
        return max(self._shift, 0) + (graph.before(lambda block: len(block.b) - 1)[OUTPUT] if graph else 0)

    @property
    def is_stable(self) -> bool:
        """Whether every filter is stable."""
        return all(leaf.is_stable for leaf in leaves(self).values() if isinstance(leaf, Filter))

    @property
    def is_stable_but_for_integrators(self) -> bool:
        """Whether every pole lies inside the unit circle or at z = 1, as fitting and validation require."""
        return all(leaf.without_integrators().is_stable for leaf in leaves(self).values() if isinstance(leaf, Filter))

    @property
    def _shift(self) -> int:
        """The delay that `run` leaves out."""
        return self.delay

    @abstractmethod
    def _defines(self, method: str) -> bool:
        """Return whether the model's own class replaces the default of a method."""

    def _wired(self) -> Graph:
        if (latest := _Latest.wired) is not None and latest[0] is self:
            return latest[1]
        with blame(self):
            if (wiring := self.wiring()) is None:
                raise PwhkitError("it is incomplete. Define simulate, run or wiring.")
            graph = Graph.wired(leaves(self), wiring, getattr(self, "offset", 0.0))
        _Latest.wired = self, graph
        return graph

    def _undelayed(self) -> Self:
        return self.model_copy(update={"delay": self.delay - self._shift}) if self._shift else self

    def _run(self, u: Array, state: Array | None) -> tuple[Array, Array]:
        with blame(self):
            y, after = self.run(u, state)
            return checked_output(y, len(u), self.ports), checked_state(after)

    def _from_state(self, u: Array, state: Array | None, level: Any = 0.0) -> Array:
        """Simulate, aligned as the records are. `level` is the input before the start."""
        return through_delay(lambda signal: self._run(signal, state)[0], u, self._shift, level, self.ports)


def guarded_simulate(simulate: Callable[[Any, Array], Any]) -> Callable[..., Array]:
    """Give a subclass's own `simulate` a checked input, the model's delay, and its name in errors."""

    @wraps(simulate, assigned=("__module__", "__name__", "__qualname__", "__doc__"))
    def guarded(self: Dynamics, u: Any, *, initial: Initial = "rest") -> Array:
        u = model_input(u, self)
        if len(u) and not (isinstance(initial, str) and initial == "rest"):
            return Dynamics.simulate(self, u, initial=initial)

        def undelayed(signal: Array) -> Array:
            with blame(self):
                return checked_output(simulate(self._undelayed(), signal.copy()), len(signal), self.ports)

        return through_delay(undelayed, u, self._shift, 0.0, self.ports)

    return guarded
