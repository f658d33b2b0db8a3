"""A limit on a model's output."""

import numpy as np
import pytest

import pwhkit
from pwhkit_plugins.models import Limited


def test_a_limit_that_is_never_reached_changes_nothing_at_an_operating_point():
    inner = pwhkit.plugin("model", "state-space", input_offset=80.0, delay=3)
    u = 80 + np.sin(np.arange(20))
    assert Limited(inner=inner, peak=1e3).simulate(u) == pytest.approx(inner.simulate(u))
