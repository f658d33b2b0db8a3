"""The models that a request leaves open."""

from copy import copy

from pwhkit import Branch, Nonlinearity, Request, System
from pwhkit_plugins.nonlinearities import Polynomial, Spline
from pwhkit_plugins.structures import ParallelWienerHammerstein


class Space:
    """What the user fixed, and so what a search may change.

    A constraining structure, or the lack of a refiner, makes it `sizes_only`: the search then finds the sizes of
    a free FIR model, and `fit_fir` fits the one that was asked for.
    """

    def __init__(self, request: Request) -> None:
        self.sizes_only = request.refiner is None or not request.structure.unconstrained
        self.structure = request.structure if request.structure.unconstrained else ParallelWienerHammerstein()
        self.branches = request.branches
        self.memory = request.memory and request.structure.memory(request.memory)
        self.order = request.order and request.structure.memory(request.order)
        self.sides = tuple(side for side, memory in enumerate(request.structure.memory((1, 1))) if memory)
        """The filters that may be more than a gain: 0 for the front, 1 for the back."""
        self.free_filters = request.memory is None and request.order is None
        self.delay_given = request.delay is not None
        self.free_delay = request.delay is None and request.memory is None
        self.poles = request.memory is None and not self.sizes_only
        function = request.function()
        if function is None and request.weights:
            function = Polynomial(degrees=tuple(sorted(request.weights)))
        self.function = None if function is None or function.has_open_size else function
        """The nonlinearity, if both its kind and its size are fixed."""
        self.kind: type[Nonlinearity] | None = None
        if chosen := function or request.nonlinearity:
            self.kind = type(chosen)
            if self.kind not in (Polynomial, Spline):
                self.function = chosen
        elif request.refiner is None:
            self.kind = Polynomial
        self.centred = False
        """Whether the input was centred, so that a polynomial needs all degrees up to its highest."""

    def linear(self) -> "Space":
        """Return the space of linear models, with one filter of any size."""
        space = copy(self)
        space.sides, space.order, space.free_filters = self.sides[:1], None, True
        space.function, space.kind = Polynomial(degrees=(1,)), Polynomial
        return space

    def on_sides(self, length: int) -> tuple[int, int]:
        """Return a memory or an order for the filters that there are, and 0 for the others."""
        return length * (0 in self.sides), length * (1 in self.sides)

    def common_function(self, system: System) -> Nonlinearity:
        """Return an unfitted nonlinearity that could stand for those of all branches."""
        functions = [branch.nonlinearity for branch in system.branches]
        if self.function is not None:
            return self.function
        if all(isinstance(function, Polynomial) for function in functions):
            return Polynomial(degrees=tuple(sorted({d for f in functions for d in f.power_series() or ()})))
        return Spline(knots=1 + max(len(function.parameters()) for function in functions))

    def may_choose(self, kind: type[Nonlinearity]) -> bool:
        """Whether the search may use this kind of nonlinearity, in a size of its own choosing."""
        return self.function is None and self.kind in (None, kind)

    def allows(self, system: System) -> bool:
        """Whether a system is what was asked for. Others can only be stepping stones."""
        return self.branches in (None, len(system.branches)) and all(
            self.allows_function(branch.nonlinearity) and self.allows_filters(branch) for branch in system.branches
        )

    def allows_function(self, function: Nonlinearity) -> bool:
        if isinstance(self.function, Polynomial):
            return isinstance(function, Polynomial) and function.degrees == self.function.degrees
        return self.kind in (None, type(function))

    def allows_filters(self, branch: Branch) -> bool:
        zeros = (len(branch.front.b) - branch.front.delay - 1, len(branch.back.b) - 1)
        poles = (len(branch.front.a) - 1, len(branch.back.a) - 1)
        if self.memory is not None:
            return (len(branch.front.b) - 1, zeros[1]) == self.memory and not any(poles)
        return self.order is None or zeros == poles == self.order
