"""Fitting, judging and validating models with several channels, or complex ones."""

import numpy as np
import pytest
from scipy import signal

import pwhkit
from channels.devices import Amplifier, Mixer, Modes, detuned, measure
from pwhkit import Objective, OutputProblem, PwhkitError, PwhkitWarning, Standardized
from pwhkit.selection import Scorer, SearchSpace, WorkBudget

LABELS = {"input_name": ("a", "b"), "output_name": ("x<", "p"), "output_unit": ("m", "Pa"), "sample_rate": 100.0}
SCALES = np.array([1e-4, 1e3])
UNLIKE = Mixer(mix=Mixer().mix * SCALES[:, None], bend=Mixer().bend * SCALES)
NOISE = SCALES * [0.003, 0.1]


def values(model):
    return np.array(list(model.parameters().values()))


@pytest.fixture(scope="module")
def mixer():
    return pwhkit.identify(measure(UNLIKE, level=NOISE, **LABELS), model=detuned(UNLIKE))


@pytest.fixture(scope="module")
def amplifier():
    return pwhkit.identify(measure(Amplifier(offset=0.1j)), model=Amplifier(taps=(1, 0, 0), cubic=0j))


@pytest.mark.parametrize("model", [Mixer(), Amplifier()], ids=lambda model: model.name)
@pytest.mark.parametrize("objective", [None, Objective(noise="autoregressive", nuisances="drift", excluded=[(40, 60)])])
def test_the_gradient_is_that_of_the_cost(model, objective):
    records = [measure(model, samples, seed) for seed, samples in enumerate([2600, 200])]
    problem = OutputProblem(detuned(model), records, skip=0, estimate_states=True, objective=objective)
    x, moves = problem.start, 1e-6 * np.eye(problem.size)
    slopes = [(problem.cost(x + move) - problem.cost(x - move)) / 2e-6 for move in moves]
    np.testing.assert_allclose(problem.gradient(x), slopes, atol=1e-6 * np.abs(slopes).max())


def test_outputs_of_unlike_size_and_noise_each_reach_their_noise(mixer):
    assert mixer.verdict.good, mixer.verdict
    assert [score.rmse for score in mixer.diagnostics.outputs] == pytest.approx(NOISE, rel=0.06)
    errors = np.array(list(mixer.uncertainty.standard_errors.values()))
    assert np.abs((values(mixer.system) - values(UNLIKE)) / errors).max() < 4
    # The quiet output fixes the poles. Weighted by size alone, they would be over ten times less certain.
    assert errors[:2].max() < 2e-4


def test_a_complex_model_is_recovered(amplifier):
    assert amplifier.verdict.good, amplifier.verdict
    assert amplifier.diagnostics.rmse == pytest.approx(0.01, rel=0.05)
    np.testing.assert_allclose(values(amplifier.system), values(Amplifier(offset=0.1j)), atol=2e-3)


def test_standard_errors_allow_for_noise_that_outputs_share():
    class Gain(pwhkit.Model):
        ports = pwhkit.Ports(1, 2)
        gain: float = 1.0

        def run(self, u, state):
            return self.gain * np.c_[u, u], np.zeros(0)

    u, own, other = np.random.default_rng(0).normal(size=(3, 2000))
    for second, expected in ((other, 0.5**0.5), (own, 1.0)):
        result = pwhkit.identify(u, np.c_[u + 0.1 * own, u + 0.1 * second], model=Gain(), screens="none")
        assert result.uncertainty.standard_errors["gain"] == pytest.approx(0.1 * expected / 2000**0.5, rel=0.08)


def test_all_of_a_long_state_is_estimated():
    record = measure(Modes(), 900, lead_in=1000)
    problem = OutputProblem(Modes(), record)
    x = problem.solved(problem.start, problem.per_record, 3)
    assert len(problem.states) == 28
    assert np.std(problem.signals(problem.residuals(x))[0], axis=0) == pytest.approx([0.01, 0.01], rel=0.08)
    assert pwhkit.validate(Modes(), record, skip=300).rmse < 0.012


def test_the_verdict_names_the_output_that_holds_structure():
    record = measure(Mixer(), **LABELS)
    product = 0.02 * record.u[:, 0] * record.u[:, 1]
    with pytest.warns(PwhkitWarning, match="left in the residual of p:"):
        pwhkit.identify(record.replace(y=record.y + np.outer(product, [0, 1])), model=Mixer(), screens="none")


def test_validation_gives_each_output_and_the_whole(mixer):
    record = measure(UNLIKE, seed=1, level=NOISE, **LABELS)
    found = pwhkit.validate(mixer, record)
    error = (record.y - found.modelled[0])[found.skip :]
    relative = np.mean(error**2, axis=0) / record.y[found.skip :].var(axis=0)
    assert found.verdict.good, found.verdict
    assert [score.rmse for score in found.outputs] == pytest.approx(np.mean(error**2, axis=0) ** 0.5)
    assert found.nmse_db == pytest.approx(10 * np.log10(relative.mean()))
    assert all(
        f"{score.rmse:.4g} {unit}" in found.summary() for score, unit in zip(found.outputs, ("m", "Pa"), strict=True)
    )


def test_validation_names_the_channel_that_is_worse_or_out_of_range(mixer):
    record = measure(UNLIKE, seed=1, level=NOISE * [5, 1], **LABELS)
    assert "at x< is far above" in str(pwhkit.validate(mixer, record).verdict)
    with pytest.warns(PwhkitWarning, match="The input b leaves the range"):
        mixer.simulate(record.u * [0.9, 3])
    with pytest.raises(PwhkitError, match="The model has 2 real inputs"):
        pwhkit.validate(mixer, record.u[:, 0], record.y)


def test_a_baseline_that_takes_the_records_stands_beside_the_model():
    class Straight(pwhkit.Baseline):
        name = "straight"

        @classmethod
        def accepts(cls, ports):
            return ports == Mixer.ports

        def fit(self, records, beside):
            return Mixer(bend=(0, 0))

    record = measure(Mixer(), 600)
    result = pwhkit.identify(record, model=Mixer(), baseline=Straight(), screens="none")
    missed = (record.y - Mixer(bend=(0, 0)).simulate(record.u))[100:].std(axis=0)
    for linear in (result.diagnostics.linear, pwhkit.validate(result, record).linear):
        assert [score.rmse for score in linear.outputs] == pytest.approx(missed, rel=0.05)
    with pytest.raises(pwhkit.DeclinedError, match="baseline 'linear' declines"):
        pwhkit.identify(record, model=Mixer(), baseline="linear")


@pytest.mark.parametrize("name", ["mixer", "amplifier"])
def test_a_result_outlasts_its_file(name, request, tmp_path):
    result = request.getfixturevalue(name)
    u = measure(result.system, 20).u / 2
    result.save(tmp_path / "model.json")
    with pwhkit.using_plugins(Mixer, Amplifier):
        loaded = pwhkit.load(tmp_path / "model.json")
    assert loaded.summary() == result.summary()
    band, before = loaded.uncertainty.simulate(u), result.uncertainty.simulate(u)
    np.testing.assert_array_equal(band, before)
    assert (pwhkit.numerics.real_channels(band.upper - band.estimate) > 0).all()


def test_standard_units_are_per_channel_and_lead_back():
    record = measure(Amplifier(offset=3j), 300)
    units = Standardized(record.replace(u=5 * record.u), centre=False)
    assert (units.records[0].u.std(), units.records[0].y.std()) == pytest.approx((1, 1))
    np.testing.assert_allclose(values(units.restore(units.convert(Amplifier()))), values(Amplifier()), atol=1e-12)
    assert Standardized(measure(UNLIKE, 300, level=NOISE)).records[0].y.std(axis=0) == pytest.approx([1, 1])


def test_a_scorer_gives_the_geometric_mean_of_the_errors():
    class Space(SearchSpace):
        def describe(self, model):
            return model.name

    record = measure(Mixer(), level=[0.003, 0.1])
    scorer = Scorer(Space(), [record], Objective(), 60, WorkBudget(), lambda *_: None)
    trial = scorer.fit(detuned(Mixer()))
    assert trial.error == pytest.approx(0.003 * 0.1, rel=0.08)
    assert trial.error < trial.held_out < 1.03 * trial.error
    assert scorer.leaves_only_noise(trial)


def test_the_report_shows_each_output_and_what_the_family_adds(mixer, amplifier, tmp_path):
    class Shown(Amplifier):
        def figures(self, records, modelled, back_off=0.0):
            return {"peak <dB>": 20 * np.log10(np.abs(modelled[0]).max()) - back_off}

        def exhibits(self, result, records, validation):
            yield pwhkit.Exhibit("Own", pwhkit.drawing.panels(size=(3, 1))[0], [("a", "b"), ("<1>", "2")], "Words")

    page = pwhkit.report(mixer, tmp_path / "a.html", measure(UNLIKE, 400, 1, NOISE, **LABELS)).read_text("utf-8")
    assert page.count('alt="Residual spectrum"') == 2
    assert "RMSE of x&lt;" in page
    assert " Pa</td>" in mixer._repr_html_()
    record, shown = measure(Amplifier(), 400), Shown()
    page = pwhkit.report(shown, tmp_path / "b.html", record, options={"back_off": 1}).read_text("utf-8")
    assert all(text in page for text in ("peak &lt;dB&gt;", "<td>&lt;1&gt;</td>", 'alt="Own"'))
    with pytest.raises(PwhkitError, match="Did you mean 'back_off'"):
        pwhkit.validate(shown, record, options={"backoff": 1})
    assert pwhkit.plots.residual_spectrum(shown, record).axes[0].lines[0].get_xdata()[0] < -0.4


def test_a_curve_of_the_difference_of_two_slow_inputs_is_seen_in_the_residual():
    rng = np.random.default_rng(0)
    u = signal.lfilter(*signal.butter(2, 0.05), rng.normal(size=(3_000, 2)), axis=0)
    u /= u.std(axis=0)
    y = u.sum(axis=1) + 0.3 * np.tanh(u[:, 0] - u[:, 1]) + rng.normal(0, 0.01, len(u))
    with pytest.warns(PwhkitWarning, match="nonlinear terms"):
        pwhkit.identify(u, y, selector="state-space:nonlinearities=0:states=1:effort=0.1", screens="none")
