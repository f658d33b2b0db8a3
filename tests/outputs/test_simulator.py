import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pwhkit
from outputs.models import INPUT, SYSTEMS, assert_simulates


@given(st.sampled_from(list(SYSTEMS)), st.lists(st.integers(0, len(INPUT)), max_size=12))
def test_any_cut_into_blocks_joins_up(case, cuts):
    system = SYSTEMS[case]()
    simulator = pwhkit.Simulator(system)
    assert_simulates(system, np.concatenate([simulator.simulate(block) for block in np.split(INPUT, sorted(cuts))]))


@pytest.mark.parametrize("case", ["fir", "iir", "static"])
def test_reset_returns_to_rest_and_steps_match(case):
    simulator = pwhkit.Simulator(SYSTEMS[case]())
    simulator.simulate([5, 6, 7])
    simulator.reset()
    assert_simulates(simulator.system, [simulator.step(sample) for sample in INPUT])


def test_a_refused_block_leaves_the_state():
    simulator = pwhkit.Simulator(SYSTEMS["iir"]())
    first = simulator.simulate(INPUT[:10])
    with pytest.raises(pwhkit.PwhkitError, match="NaN at index 1"):
        simulator.simulate([1, np.nan])
    with pytest.raises(pwhkit.PwhkitError, match="one sample"):
        simulator.step([1, 2])
    assert_simulates(simulator.system, np.append(first, simulator.simulate(INPUT[10:])))
