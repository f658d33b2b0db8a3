"""The generic selector, on a family that has no branches."""

import numpy as np
import pytest
from scipy import signal

import pwhkit
from pwhkit.selection import CandidateTable, LagrangeMultiplierTest, Scorer, SearchSpace, WorkBudget, local_search, race
from selection.devices import measure


class Taps(pwhkit.Model):
    taps: tuple[float, ...] = (0.1,)

    def simulate(self, u):
        return signal.lfilter(self.taps, 1, u)


class Lengths(SearchSpace):
    def describe(self, model):
        return f"{len(model.taps)} taps"


RECORD = measure(Taps(taps=(0.6, -0.6, 0.5)).simulate, 500, noise=0.1)


def test_starts_and_moves_find_the_size():
    table = CandidateTable()
    scorer = Scorer(Lengths(), [RECORD], pwhkit.Objective(), 20, WorkBudget(), table.add)
    start = race(scorer, [Taps(), Taps(taps=(0.1, 0.1))], 200)
    best = local_search(scorer, start, [lambda trial: Taps(taps=(*trial.model.taps, 0.0))], work=1e6)
    assert best.model.taps == pytest.approx((0.6, -0.6, 0.5), abs=0.02)
    listed = {candidate.description: candidate.chosen for candidate in table.candidates(1.0)}
    assert listed == {"2 taps": False, "3 taps": True}  # a fourth gains less than it costs, and is not scored
    assert scorer.leaves_only_noise(best)
    assert not scorer.leaves_only_noise(start)


@pytest.mark.parametrize("excluded", [[], [(100, 300)]])
def test_the_lagrange_multiplier_test_foretells_the_gain_of_a_fit(excluded):
    scorer = Scorer(Lengths(), [RECORD], pwhkit.Objective(excluded=excluded), 20, WorkBudget())
    short, longer = (scorer.fit(Taps(taps=(0.1,) * count)) for count in (2, 3))
    gain = LagrangeMultiplierTest(short.problem, short.x).gain([np.roll(RECORD.u, 2)[None]])
    assert gain == pytest.approx(1 - longer.error / short.error, rel=1e-4)
