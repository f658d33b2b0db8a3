import numpy as np
import pytest
from scipy import signal

import pwhkit
from pwhkit import Branch, Filter, OutputProblem, System
from pwhkit._selection.cross_validation import cross_validated
from pwhkit.numerics import levenberg_marquardt, rational_fit
from pwhkit_plugins.nonlinearities import Polynomial, Saturation
from pwhkit_plugins.selectors.lags import response_window
from pwhkit_plugins.selectors.reduction import polyphase_split
from selection.devices import BACK, FRONT, clipper, measure


def one_branch(back=BACK):
    front, back = (Filter(b=b, a=a) for b, a in (FRONT, back))
    return System(branches=[Branch(front=front, nonlinearity=Saturation(gain=2.0, bias=0.3), back=back)])


@pytest.mark.parametrize("back", [BACK, signal.butter(2, 2e-3)], ids=["quick", "ringing across chunks"])
def test_the_gradient_matches_finite_differences(back):
    problem = OutputProblem(one_branch(back), measure(clipper, 11_000), estimate_states=True)
    x = problem.start + 1e-4
    slopes = [(problem.cost(x + step) - problem.cost(x - step)) / 2e-6 for step in 1e-6 * np.eye(problem.size)]
    assert problem.gradient(x) == pytest.approx(slopes, abs=1e-4 * np.abs(slopes).max())


def test_sensitivities_give_the_change_of_the_coefficients():
    def coefficients(system):
        (branch,) = system.branches
        parts = (branch.front.b, branch.front.a[1:], branch.nonlinearity.parameters(), branch.back.b, branch.back.a[1:])
        return np.concatenate(parts)

    problem = OutputProblem(one_branch(), measure(clipper))
    step = np.random.default_rng(0).normal(0, 0.01, problem.size)
    change = coefficients(problem.system(problem.start + step)) - coefficients(problem.system(problem.start))
    assert np.vstack(problem.sensitivities(0)) @ step == pytest.approx(change, abs=1e-12)


def test_a_structure_without_back_filters_refuses_a_system_with_them():
    with pytest.raises(pwhkit.DeclinedError, match="parallel-wiener"):
        OutputProblem(one_branch(), measure(clipper), "parallel-wiener")


def test_the_held_out_error_is_that_of_refitting_without_each_block():
    record = measure(lambda u: u, 200, noise=1.0)
    columns = np.vander(record.u, 4, increasing=True)
    fit = np.linalg.lstsq(columns, record.y)[0]
    function = Polynomial(degrees=(1, 2, 3), coefficients=fit[1:])
    system = System(branches=[Branch(front=Filter(b=[1]), nonlinearity=function, back=Filter(b=[1]))], offset=fit[0])
    errors = []
    for block in np.split(np.arange(200), 10):
        weights = np.where(np.isin(np.arange(200), block), 0.05**0.5, 1.0)
        refit = np.linalg.lstsq(columns * weights[:, None], record.y * weights)[0]
        errors.append((columns @ refit - record.y)[block])
    problem = OutputProblem(system, record)
    rise = np.mean(np.square(errors)) - np.mean(np.square(columns @ fit - record.y))
    assert cross_validated(problem, problem.start)[0] == pytest.approx(rise, rel=1e-3)


def test_a_rational_fit_needs_no_rest_and_no_zero_mean():
    b, a = signal.cheby1(3, 1, 0.02)
    x = np.random.default_rng(0).normal(size=2000)
    found, missed = rational_fit(x[500:], 4 + signal.lfilter(b, a, x)[500:], 3, 3)
    assert found.a == pytest.approx(a, abs=1e-7)
    assert missed < 1e-12


def test_the_lags_of_a_response_without_a_linear_part():
    record = measure(lambda u: signal.lfilter([0] * 200 + [1] * 6, 1, u**2), 3000, noise=0.5)
    window = response_window([record])
    assert (window.onset, window.last) == (200, 205)


def test_a_polyphase_split_aliases_less_than_one_branch():
    sos, low = signal.butter(8, 0.1, output="sos"), Filter(b=signal.firwin(21, 0.3))
    fine = signal.sosfilt(sos, np.random.default_rng(0).normal(0, 5, 16_000))
    branch = Branch(front=low, nonlinearity=Saturation(gain=3.0), back=low)
    u = fine[::2]
    oversampled = signal.resample_poly(low.apply(u), 8, 1, window=("kaiser", 12))
    continuous = low.apply(signal.resample_poly(branch.nonlinearity(oversampled), 1, 8, window=("kaiser", 12)))
    single, double = branch.simulate(u), sum(half.simulate(u) for half in polyphase_split(branch, u, 1))
    assert np.std((double - continuous)[100:-100]) < 0.3 * np.std((single - continuous)[100:-100])


def test_initial_states_act_after_a_long_delay():
    system = one_branch(signal.butter(1, 0.02))
    front = system.branches[0].front
    system = system.replace(branches=[system.branches[0].replace(front=front.replace(b=np.pad(front.b, (400, 0))))])
    problem = OutputProblem(system, measure(system.simulate, noise=0.0, mean=1.0), estimate_states=True)
    found = levenberg_marquardt(problem, problem.start)
    assert problem.cost(problem.start) > 1e-6
    assert found.cost < 1e-16


@pytest.mark.parametrize(
    ("x", "y", "zeros"), [([], [], 1), ([1, 2, 3], [1], 1), ([[1, 2]], [[1, 2]], 1), ([1], [1], -2)]
)
def test_a_rational_fit_refuses_what_its_loops_cannot_take(x, y, zeros):
    with pytest.raises(pwhkit.PwhkitError, match="must be"):
        rational_fit(x, y, zeros, 2)
