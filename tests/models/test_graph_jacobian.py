"""The Jacobian of randomly wired graphs, against differences of their residuals."""

import numpy as np
import pytest

import pwhkit
from pwhkit import Filter, OutputProblem, Record
from pwhkit_plugins.nonlinearities import Polynomial, Spline

BLOCKS = ("first", "curve", "second", "bend", "third")


class Wired(pwhkit.Model):
    """Five blocks. `sources` has what drives each of them, and last the output."""

    name = "randomly-wired"
    first: Filter
    curve: pwhkit.Nonlinearity
    second: Filter
    bend: pwhkit.Nonlinearity
    third: Filter
    sources: tuple[tuple[str, ...], ...]
    offset: float = 0.1

    def wiring(self):
        return dict(zip((*BLOCKS, "y"), self.sources, strict=True))


def random_filter(rng, may_integrate):
    a = np.atleast_1d(np.poly(rng.uniform(-0.6, 0.6, rng.choice([0, 1, 2, 6]))))
    block = Filter.from_taps(0.3 * rng.normal(size=rng.choice([1, 3, 11])), a, int(rng.choice([0, 0, 2, 600])))
    return block.integrated(int(rng.integers(1, 3))) if may_integrate and rng.random() < 0.4 else block


def random_model(rng):
    """Blocks may fan out, drive another twice, or lead nowhere."""
    names, knots = ["u", *BLOCKS], np.linspace(-2, 2, 5)
    return Wired(
        first=random_filter(rng, False),
        curve=Polynomial(degrees=(1, 2), coefficients=(1.0, 0.2)),
        second=random_filter(rng, False),
        bend=Spline.through(knots, np.tanh(knots)),
        third=random_filter(rng, True),
        sources=[rng.choice(names[max(count - 3, 0) : count], rng.integers(1, 4)).tolist() for count in range(1, 7)],
    )


@pytest.mark.parametrize("seed", range(16))
def test_the_normal_equations_match_differences(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng)
    lengths = model.span + np.array([1, 7, 2_600])  # a single scored sample, fewer than a filter's, and two stretches
    records = [Record(u=rng.normal(size=n + 1), y=rng.normal(size=n + 1)) for n in lengths]
    problem = OutputProblem(model, records, skip=model.span + 1, estimate_states=bool(seed % 2), hold_delay=True)
    x, directions = problem.start, rng.normal(size=(3, problem.size))

    def residual(at):
        return np.concatenate(problem.residuals(at))

    changes = np.array([(residual(x + 1e-6 * move) - residual(x - 1e-6 * move)) / 2e-6 for move in directions])
    scale = problem.samples * problem.variance
    matrix, gradient = problem.normal_equations(x)
    for found, expected in (
        (directions @ matrix @ directions.T, changes @ changes.T / scale),
        (directions @ gradient, changes @ residual(x) / scale),
    ):
        assert np.linalg.norm(found - expected) < 1e-5 * np.linalg.norm(expected)
