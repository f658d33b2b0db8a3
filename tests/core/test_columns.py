"""The compiled loops, against scipy and plain matrix products."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from pwhkit._numerics.columns import Columns, convolved, filtered, flat_basis, products, stacked, tiles_of
from pwhkit._schema.filter import is_stable, pole_radius

seeds = st.integers(0, 2**32 - 1)


def random_filter(rng, taps, poles, delay=0):
    return np.append(np.zeros(delay), rng.normal(size=taps)), np.atleast_1d(np.poly(rng.uniform(-0.7, 0.7, poles)))


@given(seeds, st.integers(1, 70), st.integers(1, 40), st.integers(0, 9), st.integers(0, 80))
def test_one_signal_is_filtered_as_by_scipy(seed, samples, taps, poles, delay):
    rng = np.random.default_rng(seed)
    (b, a), signal, kick = random_filter(rng, taps, poles, delay), rng.normal(size=samples), rng.normal(size=poles)
    kicks = np.concatenate([np.zeros(delay), kick, np.zeros(samples)])[:samples]
    expected = lfilter(b, a, signal) + lfilter([1.0], a, kicks)
    assert filtered(b, delay, a, signal, kick, delay) == pytest.approx(expected, abs=1e-9)


@given(seeds, st.integers(1, 30), st.lists(st.integers(1, 25), min_size=1, max_size=4), st.integers(0, 9))
def test_chosen_columns_are_filtered_across_stretches_and_the_others_left_alone(seed, count, lengths, poles):
    rng = np.random.default_rng(seed)
    b, a = random_filter(rng, 1 + seed % 12, poles, delay=seed % 3)
    signals, factors = rng.normal(size=(count, sum(lengths))), rng.normal(size=sum(lengths))
    chosen = np.flatnonzero(rng.random(count) < 0.6)
    tiles, inputs, outputs, found = tiles_of(chosen), None, None, []
    for first, stop in pairwise(np.cumsum([0, *lengths]).tolist()):
        columns = Columns(stop - first, count, max(len(b) - 1, poles))
        columns.rows[:] = signals[:, first:stop]
        columns.scale(tiles, factors[first:stop])
        inputs = columns.convolve(tiles, b, seed % 3, inputs)
        outputs = columns.recur(tiles, a, outputs)
        found.append(columns.rows)
    for row in chosen:
        signals[row] = lfilter(b, a, signals[row] * factors)
    assert np.hstack(found) == pytest.approx(signals, abs=1e-9)


@given(seeds, st.integers(1, 30), st.integers(1, 20), st.integers(-40, 60), st.booleans())
def test_lagged_columns_are_zero_outside_the_signal(seed, samples, count, first, mixed):
    rng = np.random.default_rng(seed)
    signal, basis = rng.normal(size=40), rng.normal(size=(count, count)) if mixed else np.eye(count)
    columns = Columns(samples, count + 5)
    columns.rows[:] = 7.0
    columns.set_lagged(3, count, signal, first, *[flat_basis(basis)] * mixed)
    times = first + np.arange(samples)[:, None] - np.arange(count)
    lagged = np.where((times >= 0) & (times < 40), signal[times % 40], 0.0)
    assert pytest.approx(lagged @ basis) == columns.rows[3:-2].T
    assert (columns.rows[[0, 1, 2, -2, -1]] == 7.0).all()


@given(seeds, st.integers(1, 200), st.integers(1, 35), st.sampled_from(["columns", "rows", "transposed"]))
def test_products_match_blas_in_any_layout(seed, samples, count, layout):
    rng = np.random.default_rng(seed)
    values, error, cut = rng.normal(size=(count, samples)), rng.normal(size=samples), seed % (samples + 1)
    columns = Columns(samples + 2, count + 1).rows
    columns[:] = np.nan  # what lies beside the signals must not matter
    columns[1:, 2:] = values
    rows = {"columns": columns[1:, 2:], "rows": values, "transposed": values.T.copy().T}[layout]
    for (square, vector), part in zip(products(rows, error, [0, cut, samples]), np.s_[:cut, cut:], strict=True):
        assert square == pytest.approx(values[:, part] @ values[:, part].T)
        assert vector == pytest.approx(values[:, part] @ error[part])
    assert np.array_equal(stacked(rows, error[None]), np.vstack([values, error]))
    assert convolved(error[:5], rows) == pytest.approx(lfilter(error[:5], [1.0], values))


def test_a_filter_longer_than_the_room_for_its_past_is_refused():
    with pytest.raises(ValueError, match="memory"):
        Columns(10, 3, memory=4).convolve(tiles_of([0]), np.ones(6), 0, None)


@given(seeds, st.integers(1, 6), st.sampled_from([0.3, 0.99, 0.999, 1.001, 1.01, 3.0]))
def test_stability_agrees_with_the_roots(seed, pairs, radius):
    rng = np.random.default_rng(seed)
    poles = np.append(radius, rng.uniform(0, 0.9, pairs - 1)) * np.exp(1j * rng.uniform(0.2, 3, pairs))
    a = 3 * np.poly(np.append(poles, poles.conj())).real
    assert is_stable(a) == (radius < 1)
    assert pole_radius(a) == pytest.approx(np.abs(poles).max(), rel=1e-4)


def test_a_stretch_without_samples_keeps_its_past_within_the_allocation():
    columns = Columns(0, 3, memory=2)
    start, first = (part.__array_interface__["data"][0] for part in (columns._all, columns._from_first))
    assert first - start == columns._all[:4].nbytes  # a recursion reads four rows of the past, whatever follows
    past = np.ones((4, columns._all.shape[1]))
    assert np.array_equal(columns.recur(tiles_of(range(3)), np.array([1.0, -0.5]), past), past)
