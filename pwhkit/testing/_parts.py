"""The promises of the plugins that are parts of a model: structures and nonlinearities."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from pwhkit._pwh.model.constraint import structure_memory
from pwhkit._pwh.model.structure import Blocks, Shape
from pwhkit._schema.base import Array, as_vector
from pwhkit.testing._compare import require, require_close, require_derivative, require_shape
from pwhkit.testing._contract import Case, Contract
from pwhkit.testing._samples import perturbed

_FORMULA_NAMES = {name: getattr(math, name) for name in ("atan", "exp", "log", "sqrt", "tanh")}


class StructureContract(Contract):
    def cases(self) -> list[Case]:
        rng, cases = np.random.default_rng(0), []
        for branches, memory in ((2, (3, 2)), (1, (4, 4)), (3, (12, 15))):
            front, back = structure_memory(self.plugin, memory)
            shape = Shape(branches, front + 1, back + 1, 2)
            cases.append(Blocks.from_flat(rng.standard_normal(shape.size), shape))
        return [(blocks,) for blocks in cases]

    def declines(self, *case: Any) -> str | None:
        return super().declines(case[0].shape)

    def run(self, *case: Any) -> Any:
        x, shape = as_vector(self.plugin.parameters(*case), "parameters()"), case[0].shape
        return x, Blocks(*self.plugin.blocks(x, shape)), self.plugin.jacobian(x, shape)

    def verify(self, output: Any, *case: Any) -> None:
        (x, blocks, jacobian), given = output, case[0]
        for part, found, expected in zip(Blocks._fields, blocks, given, strict=True):
            require_shape(found, expected.shape, f"blocks().{part}")
        require_shape(jacobian, (given.shape.size, len(x)), "jacobian()")
        if self.plugin.unconstrained:
            require_close(x, given.flat(), "parameters() of an unconstrained structure", "Blocks.flat()")

    def check_derivatives_are_right(self) -> None:
        for (blocks,) in self.accepted():
            self._compare_jacobian(perturbed(self.run(blocks)[0]), blocks.shape)

    def check_structured_blocks_are_kept(self) -> None:
        for case in self.accepted():
            once = self.run(*case)[1]
            require_close(self.run(once)[1].flat(), once.flat(), "projecting twice", "projecting once", 1e-6)

    def _compare_jacobian(self, x: Array, shape: Shape) -> None:
        jacobian = self.plugin.jacobian(x, shape)
        require_derivative(jacobian, lambda at: Blocks(*self.plugin.blocks(at, shape)).flat(), x, "jacobian()")


class NonlinearityContract(Contract):
    def cases(self) -> list[Case]:
        v = np.random.default_rng(0).uniform(-2, 2, 400)
        return [(v, np.tanh(v + 0.3) + 0.1 * v)]

    def run(self, *case: Any) -> Any:
        function, v = self.plugin.fitted(*case), case[0]
        return function, function.value(v), function.slope(v), function.gradient(v)

    def verify(self, output: Any, *case: Any) -> None:
        (function, value, slope, gradient), v = output, case[0]
        require(type(function) is type(self.plugin), f"fitted() returned a {type(function).__name__}.")
        parameters = as_vector(function.parameters(), "parameters()")
        require_shape(value, v.shape, "value()")
        require_shape(slope, v.shape, "slope()")
        require_shape(gradient, (len(v), len(parameters)), "gradient()")
        moved = perturbed(parameters)
        require_close(function.with_parameters(moved).parameters(), moved, "parameters()", "with_parameters()")
        require_close(function.value(v), value, "value() after with_parameters()", "what it was")

    def check_derivatives_are_right(self) -> None:
        """A fit may end on a kink, as a dead zone of no width does, so the values that were given are tried too."""
        fitted, v = self._fitted()
        self._compare_derivatives(fitted, v)
        given = np.zeros(0)
        with suppress(Exception):  # a kind may have no parameters until it has seen data
            given = as_vector(self.plugin.parameters(), "parameters()")
        if given.any():
            self._compare_derivatives(self.plugin, v)

    def check_survives_a_model_file(self) -> None:
        f, v = self._fitted()
        stored = type(f)(**f.model_dump(mode="json"))
        require_close(stored.value(v), f.value(v), "the stored function", "the fitted one", 1e-12)

    def check_other_forms_agree(self) -> None:
        from scipy.interpolate import PPoly

        f, v = self._fitted()
        for gain in (0.5, -1.5):
            if (rescaled := f.rescaled(gain, -2.0)) is not None:
                require_close(rescaled.value(v), -2.0 * f.value(gain * v), "rescaled()", "its definition")
        if (shifted := f.shifted(0.4)) is not None:
            require_close(shifted.value(v), f.value(v + 0.4) - f(0.4), "shifted()", "its definition")
        if (series := f.power_series()) is not None:
            require_close(sum(c * v**degree for degree, c in series.items()), f.value(v), "power_series()", "value()")
        if (pieces := f.pieces()) is not None:
            require_close(PPoly(pieces[1], pieces[0])(v), f.value(v), "pieces()", "value()")
        if (formula := f.formula()) is not None:
            values = [eval(formula, {**_FORMULA_NAMES, "v": point}) for point in v.tolist()]
            require_close(values, f.value(v), "formula()", "value()")

    def _compare_derivatives(self, f: Any, v: Array) -> None:
        require_derivative(np.reshape(f.slope(v), (-1, 1)), lambda step: f.value(v + step), np.zeros(1), "slope()")
        x = as_vector(f.parameters(), "parameters()")
        require_derivative(f.gradient(v), lambda at: f.with_parameters(at).value(v), x, "gradient()")

    def _fitted(self) -> tuple[Any, Array]:
        """Return a fitted function, and points that reach beyond those that it was fitted to."""
        v, w = self.cases()[0]
        return self.plugin.fitted(v, w), 1.5 * v
