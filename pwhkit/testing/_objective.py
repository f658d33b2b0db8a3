"""The promises of the parts of an objective: losses, noise models and nuisances."""

from typing import Any

import numpy as np

from pwhkit._fitting.objective import noise_whitener
from pwhkit._schema.filter import Filter
from pwhkit.testing._compare import require, require_close, require_derivative, require_shape
from pwhkit.testing._contract import Case, Contract


class LossContract(Contract):
    def cases(self) -> list[Case]:
        return [(np.append(np.random.default_rng(0).normal(0, 3, 200), [0.0, -50.0, 50.0]),)]

    def run(self, *case: Any) -> Any:
        return self.plugin.value(*case), self.plugin.slope(*case)

    def verify(self, output: Any, *case: Any) -> None:
        (value, slope), (z,) = output, case
        require((require_shape(value, z.shape, "value()") >= 0).all(), "value() must never be negative.")
        require((require_shape(slope, z.shape, "slope()") * z >= 0).all(), "a larger error must never cost less.")

    def check_derivatives_are_right(self) -> None:
        (z,) = self.cases()[0]
        slope = np.reshape(self.plugin.slope(z), (-1, 1))
        require_derivative(slope, lambda step: self.plugin.value(z + step), np.zeros(1), "slope()")

    def check_small_errors_count_as_squares(self) -> None:
        z = np.array([-1e-3, 0.0, 1e-3])
        require_close(self.plugin.value(z), z * z / 2, "value() near zero", "z² / 2", 0.01)


class NoiseModelContract(Contract):
    def cases(self) -> list[Case]:
        white = np.random.default_rng(0).normal(0, 5, (2, 2000))
        coloured = [Filter(b=[1], a=[1, -0.9]).apply(record) for record in white]
        return [(coloured,), (list(white),), ([white[0, :3]],), ([np.zeros(100)],)]

    def run(self, *case: Any) -> Any:
        return noise_whitener(self.plugin, *case)

    def verify(self, output: Any, *case: Any) -> None:
        """`noise_whitener` has checked the taps."""

    def check_whitens(self) -> None:
        for (residuals,), kind, most in zip(self.cases(), ("low-pass", "white"), (0.9, 1.1), strict=False):
            share = np.var(Filter(b=self.run(residuals)).apply(residuals[0])) / np.var(residuals[0])
            require(share < most, f"its whitener leaves {share:.0%} of the variance of {kind} noise.")


class NuisanceContract(Contract):
    def cases(self) -> list[Case]:
        return [(np.arange(500.0), 500), (np.arange(120.0, 300.0), 500)]

    def run(self, *case: Any) -> Any:
        return np.atleast_2d(self.plugin.signals(*case))

    def verify(self, output: Any, *case: Any) -> None:
        require_shape(output, (len(output), len(case[0])), "signals()")

    def check_a_part_matches_the_whole(self) -> None:
        whole, part = self.cases()
        expected = self.run(*whole)[:, part[0].astype(int)]
        require_close(self.run(*part), expected, "signals() for a part of a record", "that part of the whole")
