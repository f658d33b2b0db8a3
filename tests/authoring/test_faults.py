"""A plugin that raises, or returns NaN or a wrong shape, is named in the error."""

import numpy as np
import pytest

import pwhkit
from authoring.tools import backend_file, output_error

SIZES = {"branches": 2, "memory": (3, 2)}
FAULTS = {"raises": lambda x: 1 / 0, "nan": lambda x: x * np.nan, "shape": lambda x: x[:-1]}


class BadBackend(pwhkit.Backend):
    fault: str

    def solve(self, problem, start):
        return pwhkit.Solution(parameters=FAULTS[self.fault](start))


class BadInitializer(pwhkit.Initializer):
    fault: str

    def starts(self, problem, rng):
        yield FAULTS[self.fault](np.ones(problem.size))


class BadEstimator(pwhkit.Estimator):
    fault: str

    def estimate(self, records, memory, degrees):
        import xarray

        return xarray.Dataset({f"h{d}": (list("abc")[:d], FAULTS[self.fault](np.ones((6,) * d))) for d in degrees[-1:]})


class BadStructure(pwhkit.LinearStructure):
    fault: str

    def jacobian(self, parameters, shape):
        return FAULTS[self.fault](super().jacobian(parameters, shape))


class BadRefiner(pwhkit.Refiner):
    fault: str

    def refine(self, system, records, structure, rng):
        return system.replace(offset=FAULTS[self.fault](np.ones(1))[0])


class BadNonlinearity(pwhkit.Nonlinearity):
    fault: str
    gain: float = 1.0

    def value(self, v):
        return FAULTS[self.fault](self.gain * v**2)

    def slope(self, v):
        return 2 * self.gain * v

    def gradient(self, v):
        return v[:, None] ** 2

    def parameters(self):
        return np.array([self.gain])

    def with_parameters(self, parameters):
        return self.replace(gain=parameters[0])


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("kind", [BadEstimator, BadInitializer, BadBackend, BadStructure, BadRefiner, BadNonlinearity])
def test_the_plugin_at_fault_is_named(kind, fault):
    record = pwhkit.synthetic.Family(memory=(3, 2), samples=500, snr_db=30).experiment().record
    arguments = {kind.role: kind(fault=fault)} | ({} if kind is BadNonlinearity else {"degrees": (2,)})
    with pytest.raises(pwhkit.PluginError, match=f"The {kind.role} '{kind.__name__}' failed"):
        pwhkit.identify(record, **SIZES, **arguments)


@pytest.mark.parametrize("fault", FAULTS)
def test_one_failed_solve_does_not_lose_the_other_starts(kernels, fault):
    calls = []

    class Moody(pwhkit.Backend):
        def solve(self, problem, start):
            calls.append(start)
            inner = BadBackend(fault=fault) if len(calls) == 2 else pwhkit.plugin("backend", "gauss-newton")
            return inner.solve(problem, start)

    with pytest.warns(pwhkit.PwhkitWarning, match="1 of 8 starts failed. The backend 'Moody'"):
        found = pwhkit.decompose(kernels, **SIZES, initializer="random", backend=Moody(), starts=8)
    assert [start.status == "failed" for start in found.starts] == [False, True, *[False] * 6]
    assert output_error(found.system, pwhkit.testing.sample_system()) < 1e-6


@pytest.mark.parametrize("fault", FAULTS)
def test_an_initializer_that_fails_later_keeps_its_earlier_starts(kernels, fault):
    class Tiring(pwhkit.Initializer):
        def starts(self, problem, rng):
            yield problem.parameters(pwhkit.testing.sample_system())
            yield from BadInitializer(fault=fault).starts(problem, rng)

    with pytest.warns(pwhkit.PwhkitWarning, match="1 of 2 starts failed. The initializer 'Tiring'"):
        assert pwhkit.decompose(kernels, **SIZES, initializer=Tiring()).cost < 1e-20


@pytest.mark.parametrize(
    ("body", "message"),
    [("return [][0]", "IndexError: list index out of range (mine.py, line 7)"), ("return start", "pwhkit.Solution")],
)
def test_the_command_line_names_the_plugin_without_a_traceback(cli, tmp_path, kernels, body, message):
    (tmp_path / "mine.py").write_text(backend_file("mine", body))
    pwhkit.save_kernels(kernels, "k.nc")
    done = cli("--plugin", "mine.py", "decompose", "k.nc", "--branches", 2, "--memory", "3,2", "--backend", "mine")
    assert done.returncode == 2
    assert "Error: The backend 'mine' failed" in done.stderr
    assert message in done.stderr
