import itertools

import numpy as np
import pytest
from scipy import signal

import pwhkit
from pwhkit.synthetic import Family
from pwhkit_plugins.selectors.plan import _responds_at_once, make_plan
from pwhkit_plugins.selectors.space import Space
from selection.devices import clipper, error, measure, quadratic

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")


def sizes(block):
    return len(block.b) - 1 - block.delay, len(block.a) - 1


def test_two_fir_branches_are_found_at_the_floor():
    family = Family(filters="dense", memory=(4, 4), samples=3000, snr_db=20)
    truth = family.experiment(1)
    result, fresh = pwhkit.identify(truth.record), family.input(2, 20_000)
    assert len(result.system.branches) == 2
    assert np.mean((result.system.simulate(fresh) - truth.system.simulate(fresh))[50:] ** 2) < 3 * truth.floor


def test_a_clipper_with_latency_gives_a_compact_iir_model_that_extrapolates():
    def device(u):
        return clipper(u, delay=300)

    result = pwhkit.identify(measure(device, 3000))
    (branch,) = result.system.branches
    assert (branch.front.delay, branch.nonlinearity.kind) == (300, "saturation")
    assert (sizes(branch.front), sizes(branch.back)) == ((2, 2), (1, 1))
    assert error(result, device, level=2.0) < 0.005
    candidates = result.diagnostics.search.candidates
    (chosen,) = [candidate for candidate in candidates if candidate.chosen]
    assert chosen.score == min(candidate.score for candidate in candidates)
    assert chosen.parameter_count == result.system.parameter_count
    assert chosen.rmse == pytest.approx(0.01, rel=0.1)


def test_slow_filters_at_a_high_sample_rate():
    def device(u):
        v = 12 * signal.lfilter(*signal.butter(2, 300, fs=48_000), u)
        return signal.lfilter(*signal.butter(1, 200, "high", fs=48_000), np.tanh(v))

    result = pwhkit.identify(measure(device, 8000, noise=0.003))
    assert error(result, device) < 0.003
    assert result.system.parameter_count < 20


@pytest.mark.parametrize("degree", [2, 3])
def test_purely_even_or_odd_without_noise(degree):
    truth = Family(filters="dense", branches=1, memory=(3, 2), degrees=(degree,), samples=800, snr_db=None).experiment()
    system = pwhkit.identify(truth.record).system
    assert system.parameter_count == truth.system.parameter_count
    assert system.simulate(truth.record.u) == pytest.approx(truth.record.y, abs=1e-9)


def test_a_linear_system_is_one_linear_branch():
    result = pwhkit.identify(measure(lambda u: 3 + signal.lfilter(*signal.butter(2, 0.2), u), noise=0.03))
    assert [set(branch.nonlinearity.power_series()) for branch in result.system.branches] == [{1}]
    assert sizes(result.system.branches[0].back) == (0, 0)


@pytest.mark.parametrize("pole", [0.0, 0.8])
def test_noise_has_no_branches(pole):
    u, noise = np.random.default_rng(3).normal(size=(2, 1000))
    assert pwhkit.identify(u, signal.lfilter([1], [1, -pole], noise)).system.branches == ()


def test_500_samples_far_from_zero():
    def device(u):
        return 20 + clipper(u - 5)

    assert error(pwhkit.identify(measure(device, 500, mean=5.0)), device, mean=5.0) < 0.02


def test_integer_records_with_silence_fit_together():
    def device(u):
        return 8000 * clipper(u / 4000)

    inputs = np.random.default_rng(0).normal(0, 4000, (2, 6000)).astype(np.int16)
    inputs[0, :5000] = inputs[1, 1000:] = 0
    records = [pwhkit.Record(u=u, y=device(u).round().astype(np.int16)) for u in inputs]
    assert error(pwhkit.identify(records, selector="stepwise:samples=1500:max_branches=1"), device, level=4000) < 1e-3


def test_the_same_arguments_give_the_same_model():
    record = measure(lambda u: np.abs(clipper(u)), 400)
    first = pwhkit.identify(record, selector="stepwise:effort=0.1:max_branches=1", seed=4)
    assert pwhkit.identify(record, **first.recipe.arguments()).system == first.system


def test_given_order_delay_and_knots_are_kept():
    result = pwhkit.identify(measure(lambda u: clipper(u, 7)), order=(3, 1), delay=7, nonlinearity="spline:knots=9")
    (branch,) = result.system.branches
    assert (branch.front.delay, sizes(branch.front), sizes(branch.back)) == (7, (3, 3), (1, 1))
    assert len(branch.nonlinearity.positions) == 9
    assert error(result, lambda u: clipper(u, 7)) < 0.01


@pytest.mark.parametrize(
    "given",
    [
        {"branches": 2},
        {"memory": (4, 5)},
        {"degrees": (1, 2, 4)},
        {"nonlinearity": "spline", "branches": 1, "memory": (2, 3)},
        {"nonlinearity": "polynomial"},
        {"refiner": None},
        {"refiner": "output-error:searches=0"},
        {"structure": "shared-front"},
        {"estimator": "ls", "initializer": "random", "backend": "als", "starts": 2},
    ],
    ids=str,
)
def test_any_subset_is_honoured(given):
    result = pwhkit.identify(measure(quadratic, 800), **given)
    branch = result.system.branches[0]
    assert error(result, quadratic) < 0.05
    assert len(result.system.branches) == given.get("branches", 1)
    assert branch.nonlinearity.kind == given.get("nonlinearity", "polynomial")
    assert result.diagnostics.search.estimator == given.get("estimator", result.diagnostics.search.estimator)
    if "memory" in given:
        assert (len(branch.front.b) - 1, len(branch.back.b) - 1) == given["memory"]
    if "degrees" in given:
        assert branch.nonlinearity.degrees == given["degrees"]


def test_a_spline_is_straight_beyond_the_data_even_for_a_polynomial_device():
    record = measure(quadratic, 800)
    (branch,) = pwhkit.identify(record, branches=1, memory=(2, 3), nonlinearity="spline").system.branches
    beyond = np.abs(branch.front.apply(record.u)).max() * np.array([1.6, 2.6, 3.6])
    assert np.diff(branch.nonlinearity(beyond), 2) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("structure", "absent"), [("parallel-wiener", "back"), ("parallel-hammerstein", "front")])
def test_a_structure_without_one_filter_never_gets_it(structure, absent):
    result = pwhkit.identify(measure(clipper, 500), structure=structure, selector="stepwise:max_branches=1:effort=0.3")
    assert [sizes(getattr(branch, absent)) for branch in result.system.branches] == [(0, 0)]


class Bare(pwhkit.Nonlinearity):
    """A third party's kind, with no gains of its own."""

    bias: float = 0.0

    def value(self, v):
        return np.tanh(v + self.bias)

    def slope(self, v):
        return 1 - self.value(v) ** 2

    def gradient(self, v):
        return self.slope(v)[:, None]

    def parameters(self):
        return np.array([self.bias])

    def with_parameters(self, parameters):
        return self.replace(bias=float(parameters[0]))


def test_a_third_party_kind_is_searched_with():
    result = pwhkit.identify(measure(clipper), nonlinearity=Bare())
    assert [type(branch.nonlinearity) for branch in result.system.branches] == [Bare]
    assert error(result, clipper) < 0.005


class Sines(pwhkit.Nonlinearity):
    """A third party's kind of open size, which takes four terms unless it is told otherwise."""

    amplitudes: tuple[float, ...] = ()

    @property
    def has_open_size(self):
        return not self.amplitudes

    def value(self, v):
        return self.gradient(v) @ self.parameters()

    def slope(self, v):
        harmonics = np.arange(1, len(self.amplitudes) + 1)
        return np.cos(np.outer(v, harmonics)) @ (harmonics * self.parameters())

    def gradient(self, v):
        return np.sin(np.outer(v, np.arange(1, len(self.amplitudes) + 1)))

    def parameters(self):
        return np.array(self.amplitudes)

    def with_parameters(self, parameters):
        return self.replace(amplitudes=tuple(parameters))

    def fitted(self, v, w):
        return super().fitted(v, w) if self.amplitudes else self.with_parameters(np.zeros(4)).fitted(v, w)


class SizedSines(Sines):
    def sizes(self):
        return (self.with_parameters(np.zeros(terms)) for terms in itertools.count(1))


@pytest.mark.parametrize(("kind", "terms", "found"), [(SizedSines, 2, 2), (SizedSines, 5, 5), (Sines, 2, 4)])
@pytest.mark.parametrize("given", [{"branches": 1}, {"branches": 1, "memory": (1, 1)}], ids=str)
def test_a_third_party_kind_of_open_size_gets_one(kind, terms, found, given):
    def device(u):
        v = signal.lfilter([0.8, 0.6], 1, u)
        return signal.lfilter([1.0, 0.5], 1, np.sin(v) + 0.1 * np.sin(terms * v))

    result = pwhkit.identify(measure(device, 600), nonlinearity=kind(), selector="stepwise:effort=0.3", **given)
    function = result.system.branches[0].nonlinearity
    assert (type(function), len(function.amplitudes)) == (kind, found)
    assert error(result, device) < 0.01


@pytest.mark.parametrize(
    ("given", "samples", "message"),
    [
        ({"memory": 3, "order": 2}, 500, "Leave out one"),
        ({"order": 2, "refiner": None}, 500, "FIR without a refiner"),
        ({"order": 2, "structure": "shared-front"}, 500, "shared-front"),
        ({"nonlinearity": "spline", "refiner": None}, 500, "needs a refiner"),
        ({"delay": 600}, 500, "within the delay"),
        ({"memory": 200}, 300, "Too few samples"),
        ({}, 20, "Too few samples"),
    ],
)
def test_impossible_requests_name_their_cause(given, samples, message):
    with pytest.raises(pwhkit.PwhkitError, match=message):
        pwhkit.identify(measure(clipper, samples), **given)


def test_the_command_line_needs_no_options(cli, tmp_path):
    record = measure(clipper, 600)
    np.savetxt(tmp_path / "data.csv", np.column_stack([record.u, record.y]), delimiter=",", header="u,y", comments="")
    assert cli("identify", "data.csv", "-o", "model.json").returncode == 0
    assert error(pwhkit.load(tmp_path / "model.json"), clipper) < 0.01


def test_the_coupled_drives_beat_the_published_linear_model(public_data):
    records = [pwhkit.read(public_data / "DATAUNIF.csv", input=f"u{n}", output=f"z{n}") for n in (11, 12)]
    result = pwhkit.identify([record[:400] for record in records], selector="stepwise:max_branches=1")
    assert all(pwhkit.validate(result, record[400:], skip=10).rmse < 0.224 for record in records)


@pytest.mark.parametrize("seed", range(4))
def test_a_trajectory_that_repeats_is_no_delay(seed):
    rng = np.random.default_rng(seed)
    lag, friction, load = rng.uniform(40, 120), rng.uniform(0.5, 1.2), rng.uniform(-0.2, 0.2)
    speeds = np.concatenate([np.pad(np.full(rng.integers(80, 200), rng.uniform(0.3, 1.3)), (0, 10)) for _ in range(3)])
    targets = np.cumsum(signal.lfilter(np.ones(25) / 25, 1, np.tile(np.append(speeds, -speeds), 4)))
    forces, measured, position, speed = [], [], 0.0, 0.0
    for target in targets:  # a servo with friction
        measured.append(position + rng.normal(0, 1e-3))
        forces.append(0.15 * lag * (0.1 * (target - measured[-1]) - speed))
        free = speed + (forces[-1] - load - speed) / lag
        speed = np.sign(free) * max(abs(free) - friction / lag, 0)
        position += speed
    record = pwhkit.Record(u=forces[1:], y=np.diff(measured))
    assert make_plan([record], pwhkit.Objective(), Space(pwhkit.Request.from_arguments()), 4000).delay == 0


def test_a_chance_correlation_of_slow_motions_is_no_delay():
    """The survey sees the response where the delayed output happens to resemble the input."""
    rng = np.random.default_rng(0)
    u = signal.lfilter(*signal.butter(2, 0.02), rng.normal(size=900))
    y = signal.lfilter([0, 0.05], [1, -0.95], u) + 0.9 * np.roll(u, 200)
    assert _responds_at_once(pwhkit.Record(u=u, y=y), 150)
    assert not _responds_at_once(pwhkit.Record(u=u, y=np.roll(y - 0.9 * np.roll(u, 200), 150)), 150)
