"""The models that a request leaves open."""

from collections.abc import Sequence
from copy import copy
from itertools import islice

from pwhkit import Branch, Filter, Nonlinearity, Record, Request, System, selection
from pwhkit_plugins.nonlinearities import Polynomial, Saturation, Spline
from pwhkit_plugins.selectors.charges import slow_poles, unexcited_gain
from pwhkit_plugins.selectors.edits import filters
from pwhkit_plugins.structures import ParallelWienerHammerstein

Scorer = selection.Scorer[System]
Trial = selection.Trial[System]

_MOST_SIZES = 24  # that are tried of a kind, which may offer them without end


class Space(selection.SearchSpace[System]):
    """What the user fixed, and so what a search may change.

    A constraining structure, or the lack of a refiner, makes it `sizes_only`: the search then finds the sizes of
    a free FIR model, and `fit_fir` fits the one that was asked for.
    """

    tolerance = 0.2  # where the residual is model error, the last steps only crawl, and change no choice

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
        self.feedback = request.objective.has_feedback
        self.poles = request.memory is None and not self.sizes_only
        function = request.function()
        if function is None and request.weights:
            function = Polynomial(degrees=tuple(sorted(request.weights)))
        chosen = function or request.nonlinearity or (Polynomial() if request.refiner is None else None)
        self.kind = None if chosen is None else type(chosen)
        self.functions: tuple[Nonlinearity, ...] = ()
        """The nonlinearities to choose from. Empty where polynomials and splines are sized by moves of their own."""
        if function is not None and not function.has_open_size:
            self.functions = (function,)
        elif function is not None and self.kind is not Spline:
            self.functions = tuple(islice(function.sizes(), _MOST_SIZES))
        self.degrees = function.degrees if isinstance(function, Polynomial) else None
        self.bulk_delay = 0
        """The samples by which the records' outputs were advanced."""
        self.centred = False
        """Whether the input was centred, so that a polynomial needs all degrees up to its highest."""

    def linear(self) -> "Space":
        """Return the space of linear models, with one filter of any size."""
        space = copy(self)
        space.sides, space.order, space.free_filters = self.sides[:1], None, True
        space.functions, space.kind, space.degrees = (Polynomial(degrees=(1,)),), Polynomial, (1,)
        return space

    def on_sides(self, length: int) -> tuple[int, int]:
        """Return a memory or an order for the filters that there are, and 0 for the others."""
        return length * (0 in self.sides), length * (1 in self.sides)

    def common_function(self, system: System) -> Nonlinearity:
        """Return a nonlinearity that could stand for those of all branches."""
        functions = [branch.nonlinearity for branch in system.branches]
        if self.functions:
            largest = max(functions, key=lambda function: len(function.parameters()))
            return self.functions[0] if len(self.functions) == 1 else largest
        if all(isinstance(function, Polynomial) for function in functions):
            return Polynomial(degrees=tuple(sorted({d for f in functions for d in f.power_series() or ()})))
        return Spline(knots=1 + max(len(function.parameters()) for function in functions))

    def may_choose(self, kind: type[Nonlinearity]) -> bool:
        """Whether the search may use this kind of nonlinearity, in a size of its own choosing."""
        return not self.functions and self.kind in (None, kind)

    def allows(self, system: System) -> bool:
        return self.branches in (None, len(system.branches)) and all(
            self.allows_function(branch.nonlinearity) and self.allows_filters(branch) for branch in system.branches
        )

    def allows_function(self, function: Nonlinearity) -> bool:
        if self.degrees is not None:
            return isinstance(function, Polynomial) and function.degrees == self.degrees
        return self.kind in (None, type(function))

    def allows_filters(self, branch: Branch) -> bool:
        zeros = (len(branch.front.taps) - 1, len(branch.back.b) - 1)
        poles = (len(branch.front.a) - 1, len(branch.back.a) - 1)
        if self.memory is not None:
            return (len(branch.front.b) - 1, zeros[1]) == self.memory and not any(poles)
        return self.order is None or zeros == poles == self.order

    def parts(self, system: System) -> int:
        return len(system.branches)

    def charge(self, system: System, records: Sequence[Record], penalty: float) -> float:
        return slow_poles(system, sum(map(len, records))) + penalty * unexcited_gain(system, records[0].u)

    def describe(self, system: System) -> str:
        return " + ".join(sorted(_branch(branch, self.bulk_delay) for branch in system.branches)) or "offset only"


def _branch(branch: Branch, delay: int) -> str:
    front, back = map(_filter, filters(branch))
    function, delay = branch.nonlinearity, delay + branch.front.delay
    middle = function.kind
    if isinstance(function, Polynomial):
        top = len(function.degrees)
        listed = f"1-{top}" if top > 2 and max(function.degrees) == top else ",".join(map(str, function.degrees))
        middle = "linear" if listed == "1" else f"degrees {listed}"
    elif isinstance(function, Spline):
        middle = f"spline {len(function.positions)}"
    elif not isinstance(function, Saturation):
        middle += f" {len(function.parameters())}"
    return "[" + ", ".join(filter(None, (f"delay {delay}" if delay else "", front, middle, back))) + "]"


def _filter(block: Filter) -> str:
    zeros, poles = len(block.b) - 1, len(block.a) - 1
    return f"IIR {zeros}/{poles}" if poles else f"FIR {zeros}" if zeros else ""
