import logging

import numpy as np
import pytest
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import pwhkit
from selection.devices import clipper, error, measure, quadratic


@pytest.fixture
def interrupt_at(caplog):
    """Press Ctrl-C when a progress message begins with some text."""

    class Interrupter(logging.Filter):
        text = None

        def filter(self, record):
            if self.text and record.getMessage().startswith(self.text):
                self.text = None
                raise KeyboardInterrupt
            return True

    interrupter, log = Interrupter(), logging.getLogger("pwhkit")
    caplog.set_level(logging.INFO, "pwhkit")
    log.addFilter(interrupter)
    yield lambda text: setattr(interrupter, "text", text)
    log.removeFilter(interrupter)


def stopped(record, **given):
    with pytest.warns(pwhkit.PwhkitWarning) as caught:
        result = pwhkit.identify(record, **given)
    assert result.diagnostics.search.notes[-1] in [str(warning.message) for warning in caught]
    return result


def test_an_interrupt_keeps_the_best_model(interrupt_at):
    interrupt_at("Searching for a model of 2")
    result = stopped(measure(lambda u: clipper(u, 5)), delay=5)
    assert result.diagnostics.search.stopped_by == "interrupt"
    assert error(result, lambda u: clipper(u, 5)) < 0.01


def test_an_interrupt_keeps_the_decomposition_when_all_sizes_are_given(interrupt_at):
    interrupt_at("Refining")
    result = stopped(measure(quadratic), branches=1, memory=(2, 3), degrees=(1, 2))
    assert result.diagnostics.search.stopped_by == "interrupt"
    assert error(result, quadratic) < 0.3


def test_an_interrupt_before_any_model_passes_through(interrupt_at):
    interrupt_at("Fitting linear")
    with pytest.raises(KeyboardInterrupt):
        pwhkit.identify(measure(clipper))


@pytest.mark.parametrize(
    "given", [{}, {"branches": 2}, {"order": 2}, {"memory": 4, "nonlinearity": "saturation"}], ids=str
)
def test_a_spent_budget_still_gives_a_model_of_the_form_asked_for(given):
    result = stopped(measure(clipper), time_budget=1e-9, **given)
    assert result.diagnostics.search.stopped_by == "time budget"
    assert len(result.system.branches) == given.get("branches", 1)
    assert error(result, clipper) < 0.7


def test_a_faulty_selector_is_named():
    class Careless(pwhkit.Selector):
        def select(self, records, request, keep):
            return "a model"

    with pytest.raises(pwhkit.PluginError, match=r"'Careless'.*pwhkit\.Fit"):
        pwhkit.identify(measure(clipper), selector=Careless())


def test_the_model_does_not_depend_on_the_number_of_threads():
    record, found = measure(clipper, samples=60_000), []
    for threads in (1, 3):
        with threadpool_limits(threads):
            found.append(pwhkit.identify(record).system)
    assert found[0] == found[1]


@pytest.mark.filterwarnings("ignore::pwhkit.PwhkitWarning")
def test_the_model_of_a_few_slow_motions_does_not_depend_on_the_seed():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(0.3, 1.2, 12), 50)
    y = lfilter([0, 0.03], [1, -0.97], lfilter([0.1], [1, -0.9], u) ** 2) + rng.normal(0, 0.005, len(u))
    assert pwhkit.identify(u, y, seed=1).system == pwhkit.identify(u, y, seed=2).system
