import numpy as np
import pytest
from scipy import signal

import pwhkit
from flaws.cases import SAMPLES, SPOILT, TIME, TRUTH, clean, error, finding, flaws, identified
from models.kinds import Tank
from pwhkit import Filter, PwhkitError, Record
from pwhkit_plugins.nonlinearities import Saturation
from pwhkit_plugins.screens import Outliers
from selection.devices import clipper
from trust.fitting import polynomial, rational

pytestmark = pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
U, Y = clean()
SAMPLE_FLAWS = ["spikes", "filler", "filler in the input", "stuck or zeroed", "missing output", "missing input"]
OTHER_FLAWS = [
    "clipped",
    "drift",
    "jumps of the level",
    "warm-up",
    "hum",
    "hum and spikes",
    "warm-up and gaps",
    "drift and clipping",
]


def changed(signal, places, values):
    copy = signal.copy()
    copy[places] = values
    return copy


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", SAMPLE_FLAWS + OTHER_FLAWS)
def test_a_flaw_is_named_and_costs_no_accuracy(name, seed, tmp_path):
    spoil, checks = SPOILT["FLAWS"][name]
    u, y = spoil(np.random.default_rng(seed), *clean(seed))
    given = u.copy(), y.copy()
    result = identified(u, y)
    assert (flaws(result), result.verdict.good) == (checks, True)
    assert error(result) < 0.15
    assert result.diagnostics.rmse == pytest.approx(0.01 * Y.std(), rel=0.2)
    np.testing.assert_array_equal((u, y), given)
    result.save(tmp_path / "model.json")
    assert pwhkit.load(tmp_path / "model.json") == result


def test_a_finding_says_where_and_how_much():
    y = changed(Y + 0.2 * np.sin(2 * np.pi * 0.05 * TIME) + 0.5 * TIME / SAMPLES, [700, 1_500], [-9999, 20])
    result = identified(Record(u=U, y=changed(y, slice(2_000, 2_050), 0), sample_rate=1_000, output_unit="V"), None)
    assert finding(result, "outliers").spans == ((0, 700, 701), (0, 1_500, 1_501), (0, 2_000, 2_050))
    assert "at 700, 1500; the worst reads -9999" in finding(result, "outliers").reason
    assert "hum at 50 Hz: 0.14" in finding(result, "hum").reason
    assert float(finding(result, "drift").reason.split("drifts by ")[1].split()[0]) == pytest.approx(0.5, rel=0.02)
    assert result.system.offset == pytest.approx(0.5, abs=0.005)


def test_the_recipe_repeats_the_repairs_and_says_how_to_make_them_by_hand():
    y = changed(Y + 0.2 * np.sin(0.7 * TIME), 900, -9999)
    result = identified(U, y)
    assert pwhkit.identify(U, y, **result.recipe.arguments()).system == result.system
    by_hand = {key: value for repair in result.recipe.repairs for key, value in repair.items() if key != "check"}
    again = identified(U, y, screens="none", **by_hand)
    assert (flaws(again), again.verdict.good) == (set(), True)
    assert error(again, result.system) < 0.01


def test_a_repair_can_be_turned_off_or_only_named():
    y = Y + 0.2 * np.sin(0.7 * TIME)
    off, named = identified(U, y, screens="no-hum"), identified(U, y, screens=["hum:repair=false"])
    assert ("hum" in flaws(off), off.recipe.screens) == (False, ("no-hum",))
    assert [doubt.check for doubt in named.verdict.doubts] == ["hum"]
    assert named.diagnostics.rmse > 0.1
    with pytest.raises(PwhkitError, match="Did you mean 'drift'"):
        identified(U, y, screens="no-drfit")


def test_each_record_has_flaws_of_its_own():
    other_u, other_y = clean(1)
    records = [Record(u=U, y=Y + (TIME / SAMPLES - 1)), Record(u=other_u, y=changed(other_y, 50, np.nan))]
    result = identified(records, None)
    assert "of record 0" in finding(result, "drift").reason
    assert finding(result, "gaps").spans == ((1, 50, 51),)
    assert error(result) < 0.1


def test_records_that_drift_to_different_levels_share_one_model():
    records = [
        Record(u=u, y=y + slope * TIME / SAMPLES) for slope, (u, y) in zip((1, -2), map(clean, (0, 1)), strict=True)
    ]
    result = identified(records, None)
    assert (flaws(result), result.verdict.good) == ({"drift"}, True)
    assert result.diagnostics.rmse < 0.012 * Y.std()


def test_a_model_of_another_family_is_repaired_too():
    truth = Tank(inflow=0.3, outflow=0.5)
    u, y = (part[:800] for part in clean(truth=truth))
    result = pwhkit.identify(
        changed(u, 200, np.nan), changed(y + 0.1 * np.sin(1.1 * TIME[:800]), 500, 8.0), model=Tank()
    )
    assert (flaws(result), result.verdict.good) == ({"gaps", "outliers", "hum"}, True)
    assert result.system.outflow == pytest.approx(0.5, rel=0.005)


@pytest.mark.parametrize("refiner", [None, "old"])
def test_a_plugin_that_knows_only_least_squares_gets_repaired_records(refiner):
    class Old(pwhkit.Refiner):
        def refine(self, system, records, structure, rng):
            assert all(np.abs(record.y).max() < 20 for record in records)
            return pwhkit.refine(system, records).system

    result = identified(
        U, changed(Y + 0.3 * np.sin(0.7 * TIME), [400, 900], [-9999, np.nan]), refiner=refiner and Old()
    )
    assert flaws(result) >= {"outliers", "gaps", "hum"}
    assert error(result) < (0.15 if refiner else 0.4)


def test_a_record_that_is_mostly_missing_is_doubtful():
    assert finding(identified(U, changed(Y, slice(600, None), np.nan)), "gaps").doubtful


def test_a_filler_in_the_input_is_no_impulse_although_the_largest_output_follows():
    u, y = clean(3)
    u[np.argmax(np.abs(y - np.median(y))) - 10] = -9999
    result = identified(u, y)
    assert flaws(result) == {"outliers"}
    assert error(result) < 0.2


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("place", "value"), [(slice(900, 2000, 500), 5.0), (slice(900, 1100), 0.0)])
def test_spikes_and_silences_in_the_input_are_flaws_only_if_the_device_never_got_them(place, value, real):
    u = clean()[0]
    recorded = u.copy()
    recorded[place] = value
    result = identified(recorded, clean(1, u=recorded if real else u)[1])
    assert flaws(result) == (set() if real else {"outliers"})
    assert real or finding(result, "outliers").reason.startswith("The input")
    assert error(result) < 0.3


def test_a_silence_under_heavy_noise_is_put_back():
    u = clean()[0]
    u[900:1100] = 0
    assert not flaws(identified(*clean(1, u=u, noise=1.0)))


def test_a_long_gap_in_the_input_of_a_high_pass_device_is_left_out_whole():
    (branch,) = TRUTH.branches
    truth = TRUTH.replace(branches=[branch.replace(front=pwhkit.Filter(b=[0.8, -0.5, -0.2, -0.1]))])
    u, y = clean(truth=truth)
    u[900:1100] = np.nan
    result = identified(u, y)
    assert flaws(result) == {"gaps"}
    assert error(result, truth) < 0.2


def test_a_clipped_input_is_named():
    result = identified(np.clip(U, -1.3, 1.3), Y)
    assert (flaws(result), result.verdict.good) == ({"clipping"}, True)
    assert error(result) < 0.2


def test_an_input_that_really_is_limited_is_no_flaw():
    u, y = clean(u=np.clip(U, -1.3, 1.3))
    assert not flaws(identified(u, y))
    assert not flaws(identified(u, y, degrees=(1, 2)))


def test_coloured_noise_costs_no_accuracy():
    records = [SPOILT["coloured_noise"](np.random.default_rng(seed), *clean(seed, noise=0)) for seed in range(3)]
    weighted, plain = ([identified(*record, screens=screens) for record in records] for screens in ((), "no-noise"))
    assert all(flaws(result) == {"noise"} and result.verdict.good for result in weighted)
    assert np.mean(list(map(error, weighted))) < 0.6 * np.mean(list(map(error, plain)))


def saturating(u):
    return np.clip(Filter(b=[1, 0.5]).apply(u), -0.8, 0.8)


def bursts(rng):
    return SPOILT["INPUTS"]["bursts"](rng, SAMPLES)


@pytest.mark.parametrize(
    ("device", "excite", "noise", "step"),
    [
        (saturating, None, 0.01, 0),
        (saturating, None, 0, 0),
        (saturating, None, 0.002, 0.002),
        (lambda u: Filter(b=[1, 0.5]).apply(u) ** 5, None, 0.001, 0),
        (lambda u: np.sign(Filter(b=[1, 0.5]).apply(u)), None, 0.01, 0),
        (lambda u: u - np.clip(u, -0.9, 0.9), None, 0, 0),
        (TRUTH.simulate, bursts, 0, 0.001),
        (TRUTH.simulate, bursts, 0, 0),
        (TRUTH.simulate, lambda rng: rng.laplace(0, 0.3, SAMPLES), 0.01, 0),
        (TRUTH.simulate, lambda rng: rng.normal(0, 0.01, SAMPLES) + 3.0 * (TIME % 1_000 == 500), 0.01, 0),
        (lambda u: np.tanh(3 * u), lambda rng: np.resize(rng.normal(size=150), SAMPLES), 0.001, 0),
        (rational(polynomial(1.0), pole=0.998).simulate, None, 0.01, 0),
    ],
)
def test_the_devices_own_behaviour_is_no_flaw_even_if_the_model_is_too_crude_for_it(device, excite, noise, step):
    rng = np.random.default_rng(0)
    u = excite(rng) if excite else U
    y = device(u) + noise * device(u).std() * rng.normal(size=SAMPLES)
    result = identified(u, step * np.round(y / step) if step else y)
    assert not flaws(result) & {"outliers", "clipping", "drift", "hum", "noise"}


def test_a_cubic_fitted_to_a_dead_zone_is_never_good():
    for seed in range(12):
        rng = np.random.default_rng(seed)
        u = rng.normal(size=2_000)
        v = signal.lfilter([1, -0.5, 0.4], 1, u)
        y = signal.lfilter([1, 0.7], 1, v - np.clip(v, -0.6, 0.6)) + rng.normal(0, 0.02, len(u))
        result = pwhkit.identify(u, y, branches=1, memory=(2, 1), degrees=(1, 3))
        assert (flaws(result), [doubt.check for doubt in result.verdict.doubts]) == (set(), ["residual-structure"])


def test_a_screen_of_ones_own_is_asked_and_blamed():
    class Careless(pwhkit.Screen):
        def after(self, trial, earlier):
            return "drift"

    with pytest.raises(pwhkit.PluginError, match=r"'Careless'.*pwhkit\.Repair"):
        identified(U, Y, screens=[Careless()])
    with pytest.raises(AssertionError, match="Repair"):
        pwhkit.testing.check_plugin(Careless)


@pytest.mark.parametrize("size", [0.04, 2.0])
def test_a_search_does_not_hide_drift_in_slow_poles(size):
    u = np.random.default_rng(1).normal(size=2_000)
    result = pwhkit.identify(u, measure_drifting(u, size), selector="stepwise:max_branches=2:effort=0.3")
    assert (flaws(result), result.verdict.good) == ({"drift"}, True)
    assert result.system.memory(0.05) < 20


def measure_drifting(u, size):
    time = np.linspace(0, 1, len(u))
    return clipper(u) + np.random.default_rng(2).normal(0, 0.003, len(u)) + size * (time + 0.5 * time**2)


def test_a_repair_that_is_taken_back_leaves_no_trace_in_a_searched_fit():
    class Hasty(pwhkit.Screen):
        def before(self, records, request):
            return pwhkit.Repair(pwhkit.Finding(check="hasty", reason="A guess."), {"exclude": [(0, 100, 900)]})

        def after(self, trial, earlier):
            return None

    result = pwhkit.identify(U, Y, memory=(3, 3), degrees=(1, 2, 3), screens=[Hasty()])
    assert (result.diagnostics.objective, result.recipe.repairs) == (None, ())


@pytest.mark.parametrize("radius", [0.999999, 0.1 ** (1 / SAMPLES)], ids=["undamped", "slowly decaying"])
def test_hum_that_a_model_follows_by_ringing_is_still_found(radius):
    class Ringing(pwhkit.Selector):
        """Spends a resonance on the hum, unless that is fitted beside the model."""

        name = "ringing"

        def select(self, records, request, rng):
            (branch,) = TRUTH.branches
            back = pwhkit.Filter(b=[1e-9], a=[1, -2 * radius * np.cos(0.4), radius**2])
            branches = [branch] if request.nuisances else [branch, branch.replace(back=back)]
            return pwhkit.Fit(system=TRUTH.replace(branches=branches))

    u, y = clean()
    result = pwhkit.identify(u, y + 0.03 * y.std() * np.sin(0.4 * TIME), selector=Ringing())
    assert flaws(result) == {"hum"}
    assert len(result.system.branches) == 1


def test_sharp_peaks_are_left_out_before_a_search_can_fit_them():
    truth = SPOILT["device"](np.random.default_rng(0), "soft clip", "Wiener-Hammerstein")
    u = clean()[0]
    y = truth(u)
    y[[700, 1500]] += 8 * y.std()
    found = Outliers().before([pwhkit.Record(u=u, y=y)], pwhkit.Request.from_arguments())
    assert found.finding.spans == ((0, 700, 701), (0, 1500, 1501))


def test_a_spike_that_a_branch_of_its_own_follows_is_still_found():
    u, y = clean()
    top = int(np.argmax(u))
    edge, size = (np.sort(u)[-2] + u[top]) / 2, 3 * np.abs(y).max()

    class FollowsSpikes(pwhkit.Selector):
        name = "follows-spikes"

        def select(self, records, request, rng):
            curve = Saturation(level=size / 2, gain=1e3, bias=-1e3 * edge)
            extra = pwhkit.Branch(front=pwhkit.Filter(b=[1.0]), nonlinearity=curve, back=pwhkit.Filter(b=[1.0]))
            return pwhkit.Fit(system=TRUTH if request.exclude else TRUTH.replace(branches=[*TRUTH.branches, extra]))

    class Later(Outliers):
        def before(self, records, request):
            return None

    y[top] += size
    result = pwhkit.identify(u, y, selector=FollowsSpikes(), screens=[Later()])
    assert finding(result, "outliers").spans == ((0, top, top + 1),)
    assert len(result.system.branches) == 1


@pytest.mark.parametrize("decays", [1, 3, 10])
def test_a_lightly_damped_mode_is_no_hum(decays):
    rng, radius = np.random.default_rng(decays), np.exp(-decays / 1000)
    u = rng.normal(size=2000)
    y = signal.lfilter([1], [1, -2 * radius * np.cos(0.7), radius**2], u)
    y += rng.normal(0, 0.01 * y.std(), len(y))
    assert not flaws(pwhkit.identify(u[1000:], y[1000:], branches=1, degrees=(1,), order=(2, 0))) - {"ringing"}


def test_a_creeping_gain_is_no_drift_although_a_drift_could_follow_most_of_it():
    rng = np.random.default_rng([7, 6])
    truth = SPOILT["with_slow_pole"](rng, SPOILT["device"](rng, "soft clip", "Wiener"))
    noise = 10 ** rng.uniform(-2.5, -1.3)
    u, _ = (SPOILT["INPUTS"]["uniform"](rng, SAMPLES) for _ in range(2))
    result = pwhkit.identify(u, truth(u) + rng.normal(0, noise * truth(u).std(), SAMPLES))
    assert ("drift" in flaws(result), result.verdict.good, len(result.system.branches)) == (False, True, 1)


def test_many_small_fillers_are_not_called_clipping():
    assert flaws(identified(U, changed(Y, slice(500, 600), -30 * np.abs(Y).max()))) == {"outliers"}


def test_a_trial_that_goes_back_to_earlier_repairs_keeps_the_better_model():
    ratios = []

    class Detour(pwhkit.Screen):
        name = "detour"

        def after(self, trial, earlier):
            linear = pwhkit.Repair(pwhkit.Finding(check="detour", reason=""), {"degrees": (1,)})
            ratios.append(trial.under(linear, "search").under(None, "values").variance / trial.variance)

    identified(U, Y, degrees=None, screens=["none", Detour()])
    assert ratios == [pytest.approx(1.0)]
