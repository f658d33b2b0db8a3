import itertools
import subprocess
import sys

import numpy as np
import pytest

import pwhkit
from pwhkit.testing import check_plugin, checks
from pwhkit_plugins.backends import GaussNewton
from pwhkit_plugins.estimators import LeastSquares
from pwhkit_plugins.nonlinearities import Polynomial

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


FAULTY = [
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
