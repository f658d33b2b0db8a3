"""`model="any"`, among the default family and small ones of a stranger's."""

import numpy as np
import pytest
from scipy.signal import lfilter

import pwhkit
from channels.devices import Mixer, measure
from pwhkit._pipeline import family_race
from pwhkit._resources import work_limit
from pwhkit.selection import Scorer, SearchSpace, WorkBudget

SEARCHES = []


class Refit(pwhkit.Selector):
    name = "refit"
    any_model = True

    def select(self, records, request, keep):
        SEARCHES.append((request.kind.name, sum(map(len, records))))
        return pwhkit.Fit(system=pwhkit.refine(request.kind(), records, exclude=request.exclude).system)


class Product(pwhkit.Model):
    """A lag, and then a product of two of its samples through a saturation, which no few branches can make."""

    name = "product"
    default_selector = "refit"
    pole: float = 0.4
    gain: float = 0.8

    def simulate(self, u):
        v = lfilter([1], [1, -np.clip(self.pole, -0.99, 0.99)], u)
        return self.gain * np.sin(v * np.append(0, v[:-1])) + v


class Padded(Product):
    """The same with parameters that it does not need."""

    name = "padded"
    taps: tuple[float, ...] = (0.0,) * 5

    def simulate(self, u):
        return Product(pole=self.pole, gain=self.gain).simulate(u) + lfilter(self.taps, 1, u**2)


class Lag(pwhkit.Model):
    name = "lag-only"
    default_selector = "refit"
    gain: float = 1.0

    def simulate(self, u):
        return lfilter([self.gain], [1, -0.5], u)


class Broken(Lag):
    name = "broken"

    def simulate(self, u):
        raise KeyError("oops")


class Mixers(Mixer):
    name = "mixers"
    default_selector = "refit"


@pytest.fixture
def among(monkeypatch):
    """Run `identify` with just these families installed."""

    def identify(kinds, record, **options):
        SEARCHES.clear()
        monkeypatch.setattr(family_race, "searchable", lambda: kinds)
        with pwhkit.using_plugins(Refit, *(kind for kind in kinds if kind is not pwhkit.System)):
            return pwhkit.identify(record, model="any", **options)

    return identify


def by_name(result):
    return {family.name: family for family in result.diagnostics.search.families}


def test_the_simpler_of_two_right_families_wins_and_only_it_sees_everything(among, tmp_path):
    record = measure(Product(pole=0.5, gain=1.0), 9000)
    record = record.replace(y=np.where(np.arange(9000) == 700, np.nan, record.y))
    result = among([Padded, Lag, Broken, Mixers, Product], record)
    families = by_name(result)
    assert (result.system.name, result.system.pole) == ("product", pytest.approx(0.5, abs=1e-3))
    assert families["product"].chosen
    assert families["product"].rmse == pytest.approx(0.01, rel=0.1)
    assert families["product"].score < families["padded"].score < families["lag-only"].score
    assert "oops" in families["broken"].declined
    assert "does not take" in families["mixers"].declined
    assert [name for name, samples in SEARCHES if samples > 3100] == ["product"]
    assert "lacks 1 sample" in str(result.verdict)
    assert all(name in result.summary() for name in families)
    assert "Families tried" in pwhkit.report(result, tmp_path / "report.html").read_text("utf-8")
    result.save(tmp_path / "model.json")
    with pwhkit.using_plugins(Product):
        loaded = pwhkit.load(tmp_path / "model.json")
    assert loaded == result
    assert pwhkit.Request.from_arguments(**loaded.recipe.arguments()).every_family


@pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
def test_close_families_that_leave_structure_race_again_on_more_samples(among):
    class Other(Lag):
        name = "other"

    among([Lag, Other, Mixers], measure(Product(), 9000), screens="none")
    assert [samples for name, samples in SEARCHES if name == "other"] == [3000, 6750]


def test_a_race_that_hidden_flaws_decided_is_run_again(among):
    class Bent(Lag):
        name = "bent"
        bend: float = 0.0
        taps: tuple[float, ...] = (0.0,) * 4

        def simulate(self, u):
            return Lag(gain=self.gain).simulate(u) + self.bend * np.tanh(u) + lfilter(self.taps, 1, u**2)

    record = measure(Bent(bend=0.03), 1500)
    spiked = record.replace(y=record.y + 1.5 * (np.arange(1500) % 50 == 25))
    with pytest.warns(pwhkit.PwhkitWarning):
        assert among([Lag, Bent], spiked, screens="none").system.name == "lag-only"
    result = among([Lag, Bent], spiked)
    assert (result.system.name, result.system.bend) == ("bent", pytest.approx(0.03, abs=0.005))
    assert by_name(result)["bent"].rmse < 0.012


def test_an_interrupt_after_the_race_keeps_its_winner(among, monkeypatch):
    select = Refit.select

    def interrupted(self, records, request, keep):
        if len(records[0]) == 1000:
            keep(pwhkit.Fit(system=request.kind()))
            raise KeyboardInterrupt
        return select(self, records, request, keep)

    monkeypatch.setattr(Refit, "select", interrupted)
    with pytest.warns(pwhkit.PwhkitWarning, match="interrupted"):
        result = among([Lag, Product], measure(Product(pole=0.5), 1000))
    assert result.system.pole == pytest.approx(0.5, abs=1e-3)
    assert by_name(result)["product"].chosen


def test_the_default_family_wins_on_its_own_ground(among):
    u = np.random.default_rng(0).normal(size=800)
    truth = pwhkit.System.from_taps(front=[[1, 0.5]], back=[[1, -0.3]], coefficients=[[1, 0.2]], degrees=(1, 2))
    record = pwhkit.Record(u=u, y=truth.simulate(u) + np.random.default_rng(1).normal(0, 0.01, 800))
    result = among([pwhkit.System, Lag], record, branches=1, memory=(1, 1), degrees=(1, 2))
    assert isinstance(result.system, pwhkit.System)
    assert result.diagnostics.rmse < 0.011


def test_the_only_family_that_takes_the_records_needs_no_race(among):
    result = among([pwhkit.System, Mixers], measure(Mixer(), 500))
    assert SEARCHES == [("mixers", 500)]
    assert "only family" in result.summary()


def test_no_model_at_all_gives_every_reason(among):
    with pytest.raises(pwhkit.PwhkitError, match=r"No family gave a model.*Too few samples.*oops"):
        among([pwhkit.System, Broken], measure(Lag(), 30))


def test_the_default_family_points_to_the_others():
    with pytest.warns(pwhkit.PwhkitWarning, match='try model="any"'):
        pwhkit.identify(measure(Product(), 1500), branches=1, memory=(3, 0), degrees=(1, 2), screens="none")


def test_counted_work_ends_a_search_as_a_time_budget_does():
    class Space(SearchSpace):
        def describe(self, model):
            return model.name

    scorer = Scorer(Space(), [measure(Lag(), 300)], pwhkit.Objective(), 40, WorkBudget())
    with work_limit(1e4):
        while pwhkit.time_left() > 0:
            scorer.fit(Lag())
    assert 1e4 <= scorer.budget.spent < 2e4
    assert pwhkit.time_left() == np.inf
