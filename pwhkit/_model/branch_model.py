"""One branch at one parameter value: its signals, and their derivatives by filtering."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pwhkit._fitting.filter_coordinates import FilterCoordinates, filter_rows, free_response
from pwhkit._model.nonlinearity import Nonlinearity
from pwhkit._plugin.base import blame
from pwhkit._pwh.model.system import Branch
from pwhkit._schema.base import Array, as_vector
from pwhkit._schema.filter import Filter, lfilter, pole_radius

_ONE = np.ones(1)
_LONGEST_WARM_UP = 500


class Parts(NamedTuple):
    """One array for each group of a branch's parameters, in the order of its Jacobian's rows."""

    front_numerator: Array
    front_denominator: Array
    front_state: Array
    nonlinearity: Array
    back_numerator: Array
    back_denominator: Array
    back_state: Array


class BranchCoordinates:
    """A branch as free parameters."""

    def __init__(self, branch: Branch, hold_delay: bool) -> None:
        self.branch = branch
        self.front = FilterCoordinates(branch.front, hold_delay)
        self.back = FilterCoordinates(branch.back, hold_delay, after=self.front.delay)

    def start(self, level: float | None) -> Parts:
        """Return the branch's own parameters; with a `level`, also the states that this input settles to."""
        front, back, function = self.front, self.back, self.branch.nonlinearity
        with blame(function):
            static = as_vector(function.parameters(), "parameters()")
        front_state = back_state = np.zeros(0)
        if level is not None and front.poles:
            front_state = front.steady_state(level)
        if level is not None and back.poles:
            back_state = back.steady_state(float(function(level * front.start.b.sum() / front.start.a.sum())))
        return Parts(
            front.numerator, front.denominator, front_state, static, back.numerator, back.denominator, back_state
        )


class BranchModel:
    """A branch with given parameters, driven by one record's input."""

    def __init__(self, coordinates: BranchCoordinates, parts: Parts, u: Array) -> None:
        self._coordinates, self._parts, self._u = coordinates, parts, u
        self._front = coordinates.front.coefficients(parts.front_numerator, parts.front_denominator)
        self._back = coordinates.back.coefficients(parts.back_numerator, parts.back_denominator)
        self._radii = pole_radius(self._front[1]), pole_radius(self._back[1])
        self._carried: tuple[int, Array | None] = (-1, None)
        with blame(coordinates.branch.nonlinearity):
            self._function: Nonlinearity = coordinates.branch.nonlinearity.with_parameters(parts.nonlinearity)

    @property
    def is_stable(self) -> bool:
        """Whether both filters are stable."""
        return max(self._radii) < 1

    def branch(self) -> Branch:
        """Return the branch that these parameters stand for."""
        front, back = (
            Filter.from_taps(b[c.delay :], a, c.delay)
            for (b, a), c in ((self._front, self._coordinates.front), (self._back, self._coordinates.back))
        )
        return Branch(front=front, nonlinearity=self._function, back=back)

    def run(self) -> Array:
        """Return the branch's output, and keep the signals inside it for `fill_rows`."""
        self._v = self._coordinates.front.run(*self._front, self._radii[0], self._u, self._parts.front_state)
        with blame(self._function):
            self._w = np.reshape(self._function.value(self._v), self._v.shape)
        self._z = self._coordinates.back.run(*self._back, self._radii[1], self._w, self._parts.back_state)
        return self._z

    @cached_property
    def _sources(self) -> tuple[Array, ...]:
        """Each filter's input, output and a unit impulse, through 1 / A: what its derivatives are made of."""
        sources: list[Array] = []
        for (_, a), radius, before, after, state in (
            (self._front, self._radii[0], self._u, self._v, self._parts.front_state),
            (self._back, self._radii[1], self._w, self._z, self._parts.back_state),
        ):
            if len(a) == 1:
                sources += [before, after, state]
            else:
                ringing = free_response(a, radius, _ONE, len(before)) if len(state) else state
                sources += [lfilter(_ONE, a, before), lfilter(_ONE, a, after), ringing]
        return tuple(sources)

    @cached_property
    def _warm_up(self) -> int:
        b, a = self._back
        return len(b) - 1 if len(a) == 1 else Filter(b=b, a=a).memory(1e-9)

    @property
    def rings_long(self) -> bool:
        """Whether `fill_rows` carries the back filter's state on, and so wants its stretches in order."""
        return len(self._back[1]) > 1 and self._warm_up > _LONGEST_WARM_UP

    def fill_rows(self, rows: Array, first: int, stop: int) -> None:
        """Write the output's derivatives at samples first to stop into `rows`, in the order of `Parts`."""
        front, back, sources = self._coordinates.front, self._coordinates.back, self._sources
        edges = np.cumsum([0, *map(len, self._parts)])
        ended, state = self._carried
        early, state = (first, state) if ended == first else (max(first - self._warm_up, 0), None)
        v = self._v[early:stop]
        inner = np.empty((edges[4], stop - early))
        with blame(self._function):
            slope = np.reshape(self._function.slope(v), v.shape)
            gradient = self._function.gradient(v)
            if np.shape(gradient) != (len(v), edges[4] - edges[3]):
                raise ValueError(f"gradient() has shape {np.shape(gradient)}, not (samples, parameters)")
        inner[edges[3] :] = gradient.T
        for group, make in enumerate((front.numerator_rows, front.denominator_rows, front.state_rows)):
            if edges[group] < edges[group + 1]:
                np.multiply(make(sources[group], early, stop), slope, out=inner[edges[group] : edges[group + 1]])
        filtered, state = filter_rows(*self._back, inner, state)
        rows[: edges[4]] = filtered[:, first - early :]
        if self.rings_long:
            self._carried = stop, state
        for group, make in enumerate((back.numerator_rows, back.denominator_rows, back.state_rows), start=4):
            if edges[group] < edges[group + 1]:
                rows[edges[group] : edges[group + 1]] = make(sources[group - 1], first, stop)
