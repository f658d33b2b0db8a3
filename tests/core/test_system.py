import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.reference import assert_same_blocks, block_output, seeds, small_families, volterra_sum
from pwhkit import Filter, KernelSet, PwhkitError, System, volterra_kernels, wiener_kernels
from pwhkit.synthetic import Family, excitation

U = excitation("white", 40, 1)
gains = st.floats(0.01, 100) | st.floats(-100, -0.01)


@given(small_families, seeds)
def test_blocks_kernels_and_brute_force_agree(family, seed):
    system = family.system(seed).replace(offset=0.3)
    np.testing.assert_allclose(system.simulate(U), block_output(system, U), atol=1e-10)
    np.testing.assert_allclose(system.simulate(U), volterra_sum(system.kernels(), U), atol=1e-10)


@pytest.mark.parametrize("delay", [0, 3, 39, 40, 60])
@pytest.mark.parametrize("a", [[1.0], [1, -1.2, 0.5]])
def test_delayed_and_recursive_filters_follow_their_difference_equation(delay, a):
    system = Family(branches=1, memory=(2, 2)).system()
    branch = system.branches[0].replace(front=Filter(b=[0] * delay + [1, 0.4], a=a))
    system = system.replace(branches=[branch])
    np.testing.assert_allclose(system.simulate(U), block_output(system, U), atol=1e-12)


@given(seeds, gains, gains, st.integers(0, 2))
def test_canonical_form_ignores_scale_sign_and_order_and_survives_a_delay(seed, front_gain, back_gain, delay):
    system = Family(filters="dense", memory=(4, 3), delay=delay).system(seed)
    disguised = [
        branch.replace(
            front=branch.front.scaled(front_gain),
            nonlinearity=branch.nonlinearity.rescaled(1 / front_gain, 1 / back_gain),
            back=branch.back.scaled(back_gain),
        )
        for branch in reversed(system.branches)
    ]
    assert_same_blocks(system.replace(branches=disguised), system, 1e-10)
    np.testing.assert_allclose(system.canonical().simulate(U), system.simulate(U), atol=1e-12)


def test_the_papers_scale_is_a_view_that_a_delay_forbids():
    system = Family(filters="dense").system()
    assert all(b.front.b[0] == pytest.approx(1) == b.back.b[0] for b in system.monic().branches)
    np.testing.assert_allclose(system.monic().simulate(U), system.simulate(U), atol=1e-10)
    with pytest.raises(PwhkitError, match="delay"):
        Family(delay=1).system().monic()


@given(seeds, st.floats(-3, 3))
def test_shifting_the_input(seed, shift):
    system = Family(memory=(2, 2), degrees=(1, 2, 3)).system(seed)
    np.testing.assert_allclose(system.shifted(shift).simulate(U)[4:], system.simulate(U + shift)[4:], atol=1e-10)
    assert Family(degrees=(2, 3)).system(seed).shifted(shift) is None


def test_frequency_response_is_the_transform_of_the_impulse_response():
    block = Filter(b=[0, 1, 0.5], a=[2, -1, 0.4])
    expected = np.fft.rfft(block.impulse_response(256))
    np.testing.assert_allclose(block.frequency_response(np.fft.rfftfreq(256, 1e-3), 1e3), expected, atol=1e-12)


def test_wiener_kernels_of_a_cubic_are_its_hermite_coefficients():
    cube = KernelSet(kernels={3: np.ones((1, 1, 1))}, input_mean=2.0, input_autocovariance=[0.25])
    wiener = wiener_kernels(cube)
    assert wiener.offset == pytest.approx(8 + 3 * 2 * 0.25)
    assert [wiener.kernels[d].item() for d in (1, 2, 3)] == pytest.approx([3 * 4 + 3 * 0.25, 6, 1])
    back = volterra_kernels(wiener)
    assert [back.offset, *(back.kernels[d].item() for d in (1, 2, 3))] == pytest.approx([0, 0, 0, 1], abs=1e-12)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda k: k.assign(h2=k.h2 * np.tri(5)), "not symmetric"),
        (lambda k: k.isel(lag2=slice(3)), "must have shape"),
        (lambda k: k.isel(lag1=slice(None, None, -1)), "count up"),
        (lambda k: k.assign(h2=k.h2.where(k.lag1 > 0)), "NaN"),
        (lambda k: k.drop_vars(["h2", "h3"]), "no kernels"),
        (lambda k: k.assign_attrs(format_version=2), "Upgrade"),
        (lambda k: k.h2.values, "xarray.Dataset"),
    ],
)
def test_damaged_kernels_are_refused(damage, message):
    with pytest.raises(PwhkitError, match=message):
        KernelSet.from_dataset(damage(Family(memory=(2, 2)).system().kernels()))


def test_systems_are_frozen():
    system = Family().system()
    with pytest.raises(ValueError, match="frozen"):
        system.offset = 1.0
    with pytest.raises(ValueError, match="read-only"):
        system.branches[0].front.b[0] = 1.0
    assert System(**system.model_dump(mode="json")) == system


@pytest.mark.parametrize("kind", ["white", "uniform", "binary", "held-binary", "coloured", "band-limited", "multisine"])
def test_excitations_have_the_level_asked_for(kind):
    u = excitation(kind, 50_000, level=2.0)
    assert (u.std(), u.mean()) == pytest.approx((2.0, 0.0), abs=0.08)
