import math
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pwhkit
from pwhkit._plugin.choice import resolve, resolve_chain


class Tuned(pwhkit.Backend):
    name = "tuned"
    max_steps: int | None = 3
    gain: float = 1.0
    label: str = ""
    lags: tuple[int, ...] = ()
    mode: Literal["none", "fast"] | None = "fast"
    loud: bool = False

    def solve(self, problem, start):
        return pwhkit.Solution(parameters=start)


class Hooks:
    @pwhkit.hookimpl
    def pwhkit_backends(self):
        return [Tuned]


@pytest.fixture(autouse=True, scope="module")
def _registered():
    with pwhkit.using_plugins(Hooks()):
        yield


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("max_steps=5:gain=1e+3", {"max_steps": 5, "gain": 1000}),
        ("max-steps=5, loud=True", {"max_steps": 5, "loud": True}),
        ("max_steps=none:mode=none", {"max_steps": None, "mode": "none"}),
        ("label=2020", {"label": "2020"}),
        ("label=1,2", {"label": "1,2"}),
        (r"label=C:\data\m.json", {"label": r"C:\data\m.json"}),
        ("lags=1,2:gain=inf", {"lags": (1, 2), "gain": math.inf}),
        ("lags=4", {"lags": (4,)}),
    ],
)
def test_options_in_text_are_read_by_their_type(text, options):
    assert resolve_chain(f"tuned:{text}") == (Tuned(**options),)


@given(st.integers(), st.floats(allow_nan=False), st.text())
def test_a_spec_selects_the_same_plugin(steps, gain, label):
    chosen = Tuned(max_steps=steps, gain=gain, label=label)
    assert resolve(pwhkit.Backend, chosen.spec()) == chosen


@pytest.mark.parametrize("chain", ["tuned:gain=1e+2+als", "tuned:gain=100, als", [Tuned(gain=100), {"name": "als"}]])
def test_chains(chain):
    assert resolve_chain(chain) == (Tuned(gain=100), pwhkit.plugin("backend", "als"))


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("tunde", "Did you mean 'tuned'.*als"),
        ("tuned:max_step=1", "Did you mean 'max_steps'"),
        ("tuned:gain=much", "'tuned'.*gain.*much"),
        ("tuned:5", "NAME:OPTION=VALUE"),
        ({"gain": 2}, "a table with a name"),
        (pwhkit.Backend, "incomplete. Define solve"),
        ([], "empty"),
    ],
)
def test_mistakes(choice, message):
    with pytest.raises(pwhkit.PwhkitError, match=message):
        resolve_chain(choice)
