import itertools
import subprocess
import sys

import numpy as np
import pytest
from pydantic import Field
from scipy.signal import lfilter

import pwhkit
from pwhkit.testing import check_plugin, checks
from pwhkit.testing._samples import other_models
from pwhkit_plugins.averagers import Periods
from pwhkit_plugins.backends import GaussNewton
from pwhkit_plugins.estimators import LeastSquares
from pwhkit_plugins.nonlinearities import Polynomial
from pwhkit_plugins.refiners import OutputError

counter = itertools.count()


def variant(base, **members):
    return type("Faulty", (base,), {"__module__": __name__, **members})


def backend(solve):
    return variant(pwhkit.Backend, solve=lambda self, problem, start: solve(problem, start))


def initializer(start):
    return variant(pwhkit.Initializer, starts=lambda self, problem, rng: iter([start(problem)]))


def exporter(export):
    return variant(pwhkit.Exporter, export=lambda self, system, path: export(system, path))


def reader(read):
    return variant(pwhkit.Reader, read=lambda self, path: read(path))


def in_place(problem, start):
    start *= 0.9
    return pwhkit.Solution(parameters=start)


def spoil_kernels(problem):
    problem.kernels["h2"] *= 2
    return np.ones(problem.size)


def padding_read(path):
    return [pwhkit.Channel(name="y", values=list(path.read_bytes().ljust(8, b"\0")))]


class WithFunction(GaussNewton):
    callback: object = print


class Lag(pwhkit.Model):
    """A correct model that defines all that it can."""

    gain: float = 0.5
    pole: float = 0.6

    def run(self, u, state):
        y, _ = lfilter([self.gain], [1, -self.pole], u, zi=[0 if state is None else self.pole * state[0]])
        return y, y[-1:]

    def steady_state(self, level):
        return np.array([level * self.gain / (1 - self.pole)])

    def sensitivities(self, u, state):
        before = np.append(0 if state is None else state, self.run(u, state)[0][:-1])
        yield from np.array_split(lfilter([1], [1, -self.pole], [u, before]), 2, axis=1)

    def rescaled(self, input_gain, output_gain):
        return self.replace(gain=self.gain * input_gain * output_gain)


class Spare(Lag):
    spare: float = 1.0


class Forgetful(Lag):
    pole: float = Field(0.6, exclude=True)


class DeadZone(pwhkit.Nonlinearity):
    """Fitted to a curve that is steepest in the middle, its width ends on the kink at zero."""

    width: float = 0.3

    def value(self, v):
        return np.sign(v) * np.maximum(abs(v) - abs(self.width), 0)

    def slope(self, v):
        return 1.0 * (abs(v) > abs(self.width))

    def gradient(self, v):
        return (-np.sign(v * self.width) * self.slope(v))[:, None]

    def parameters(self):
        return np.array([self.width])

    def with_parameters(self, parameters):
        return self.replace(width=parameters[0])

    def fitted(self, v, w):
        return self.replace(width=1e-9)


def model(simulate):
    return variant(pwhkit.Model, simulate=lambda self, u: simulate(u))


def spoil_state(self, u, state):
    y, after = Lag.run(self, u, state)
    if state is not None:
        state[:] = after
    return y, after


def loss(value, slope):
    return variant(pwhkit.Loss, value=lambda self, z: value(z), slope=lambda self, z: slope(z))


def averager(change):
    return variant(Periods, average=lambda self, *case: (found := Periods.average(self, *case)) and change(found))


def misaligned(averaged):
    return averaged._replace(records=[record.replace(y=np.roll(record.y, 1)) for record in averaged.records])


def branch_by_branch(self, system, *case):
    return OutputError(searches=0).refine(system.replace(branches=system.branches), *case)


FAULTY = [
    ("output-is-valid", model(lambda u: u[1:])),
    ("output-is-valid", model(lambda u: u * np.nan)),
    ("same-seed-same-result", model(lambda u: u + next(counter))),
    ("is-causal", model(lambda u: np.append(u[1:], 0))),
    ("blocks-join-up", variant(Lag, run=lambda self, u, state: Lag.run(self, u, None))),
    ("blocks-join-up", variant(Lag, run=spoil_state)),
    ("steady-state-is-steady", variant(Lag, steady_state=lambda self, level: np.array([level]))),
    ("derivatives-are-right", variant(Lag, sensitivities=lambda self, u, state: Lag.sensitivities(self, u, None))),
    ("parameters-round-trip", variant(Lag, with_parameters=lambda self, values: self)),
    ("each-parameter-has-an-effect", Spare),
    ("other-forms-agree", variant(Lag, canonical=lambda self: self.replace(gain=1))),
    ("other-forms-agree", variant(Lag, rescaled=lambda self, inner, outer: self.replace(gain=self.gain * outer))),
    ("other-forms-agree", variant(Lag, shifted=lambda self, shift: self)),
    ("survives-a-model-file", Forgetful(pole=0.2)),
    ("derivatives-are-right", variant(DeadZone, gradient=lambda self, v: 0.5 * DeadZone.gradient(self, v))),
    ("output-is-valid", loss(lambda z: 1 - np.cos(z), np.sin)),
    ("derivatives-are-right", loss(lambda z: z * z / 2, np.tanh)),
    ("small-errors-count-as-squares", loss(np.square, lambda z: 2 * z)),
    ("output-is-valid", variant(pwhkit.NoiseModel, whitener=lambda self, residuals: [2.0, -1.0])),
    ("whitens", variant(pwhkit.NoiseModel, whitener=lambda self, residuals: [1.0, 0.9])),
    ("output-is-valid", variant(pwhkit.Nuisance, signals=lambda self, samples, length: samples[:, None])),
    ("a-part-matches-the-whole", variant(pwhkit.Nuisance, signals=lambda self, samples, _: [samples - samples[0]])),
    ("output-is-valid", variant(pwhkit.Baseline, fit=lambda self, records, beside: Lag())),
    ("output-is-valid", averager(misaligned)),
    ("output-is-valid", averager(lambda found: found._replace(noise_variance=found.noise_variance / 8))),
    ("output-is-valid", variant(pwhkit.Refiner, any_model=True, refine=branch_by_branch)),
    ("output-is-valid", variant(exporter(lambda system, path: {path: repr(system.branches)}), any_model=True)),
    ("name-can-be-typed", variant(GaussNewton, name="my solver")),
    ("options-survive-a-recipe", WithFunction),
    ("output-is-valid", backend(lambda problem, start: start)),
    ("output-is-valid", backend(lambda problem, start: pwhkit.Solution(parameters=start[1:]))),
    ("output-is-valid", variant(GaussNewton, declines=lambda self, problem: "never")),
    ("lowers-the-cost", backend(lambda problem, start: pwhkit.Solution(parameters=start))),
    ("inputs-are-untouched", backend(in_place)),
    ("inputs-are-untouched", initializer(spoil_kernels)),
    ("inputs-are-untouched", initializer(lambda problem: np.random.rand(problem.size))),  # noqa: NPY002
    ("same-seed-same-result", initializer(lambda problem: np.random.default_rng().random(problem.size))),
    ("output-is-valid", initializer(lambda problem: np.full(problem.size, np.nan))),
    ("output-is-valid", variant(pwhkit.Initializer, starts=lambda self, problem, rng: iter(()))),
    ("output-is-valid", variant(LeastSquares, estimate=lambda self, *case: 2 * LeastSquares().estimate(*case))),
    ("derivatives-are-right", variant(pwhkit.LinearStructure, blocks=lambda _, x, s: pwhkit.Blocks.from_flat(x**3, s))),
    ("structured-blocks-are-kept", variant(pwhkit.LinearStructure, parameters=lambda self, blocks: 2 * blocks.flat())),
    ("derivatives-are-right", variant(Polynomial, slope=lambda self, v: 1.001 * Polynomial.slope(self, v))),
    ("derivatives-are-right", variant(Polynomial, gradient=lambda self, v: Polynomial.gradient(self, v)[:, ::-1])),
    ("other-forms-agree", variant(Polynomial, formula=lambda self: "tanh(v)")),
    ("other-forms-agree", variant(Polynomial, rescaled=lambda self, inner, outer: self)),
    ("survives-a-model-file", variant(Polynomial, model_dump=lambda self, **_: {"degrees": self.degrees})),
    ("output-is-valid", variant(pwhkit.Refiner, refine=lambda self, system, *_: system.replace(offset=9.0))),
    ("output-is-valid", variant(pwhkit.Selector, select=lambda *_: pwhkit.Fit(system=pwhkit.System(branches=())))),
    ("output-is-valid", exporter(lambda system, path: path.write_text("mine") and {path: "mine"})),
    ("same-seed-same-result", exporter(lambda system, path: {path: f"run {next(counter)}"})),
    ("output-follows-the-system", exporter(lambda system, path: {path: "y = u"})),
    ("output-is-valid", reader(lambda path: {"u": [1.0]})),
    ("inputs-are-untouched", reader(lambda path: path.write_text(""))),
    ("truncation-invents-no-samples", reader(padding_read)),
]


@pytest.mark.parametrize(("name", "plugin"), FAULTY, ids=[f"{plugin.role}:{name}" for name, plugin in FAULTY])
def test_the_fault_is_caught_by_its_check(name, plugin, tmp_path):
    sample = tmp_path / "sample.txt"
    sample.write_text("1,2\n3,4\n")
    (check,) = (check for check in checks(plugin, files=[sample]) if check.name == name)
    with pytest.raises(AssertionError, match=f"{name}: The {plugin.role} '{plugin.name}' failed"):
        check()
    assert sample.read_text() == "1,2\n3,4\n"


@pytest.mark.parametrize(
    "plugin",
    [
        Lag,
        Lag(delay=300),
        Lag(delay=-3),
        model(np.cumsum),
        DeadZone,
        variant(DeadZone, fitted=pwhkit.Nonlinearity.fitted),
        *other_models(),
        other_models()[0].replace(curve=DeadZone()),
        variant(pwhkit.Refiner, refine=branch_by_branch),
        exporter(lambda system, path: {path: repr(system.branches)}),
    ],
)
def test_a_correct_plugin_passes(plugin):
    check_plugin(plugin)


def test_check_plugin_lists_every_failure_and_no_other():
    with pytest.raises(AssertionError) as caught:
        check_plugin(variant(Polynomial, name="my cubic", formula=lambda self: "v"))
    assert [line.split(":")[0] for line in str(caught.value).splitlines()] == ["name-can-be-typed", "other-forms-agree"]


def test_a_reader_without_samples_does_not_pass():
    with pytest.raises(AssertionError, match="files="):
        check_plugin(reader(padding_read))


def test_what_is_no_plugin_is_refused():
    with pytest.raises(pwhkit.PwhkitError, match="plugin class or instance"):
        checks("als")


def test_the_kit_needs_no_pytest():
    code = (
        "import sys, pwhkit; sys.modules['pytest'] = None; pwhkit.testing.check_plugin(pwhkit.plugin('backend', 'als'))"
    )
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0


def test_a_fault_that_breaks_several_checks_is_told_once():
    with pytest.raises(AssertionError) as caught:
        check_plugin(backend(lambda problem, start: 1 / 0))
    assert str(caught.value).count("ZeroDivisionError") == 1
    assert "output-is-valid, same-seed-same-result" in str(caught.value)
