"""What a linear description of plant and controller says about feedback."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtrc

from pwhkit import Array, Filter
from pwhkit.numerics import lagged_products
from pwhkit_plugins.screens._later_inputs import FEWEST_SAMPLES, NEAR, Signals, innovation, is_white

_SAMPLES_PER_LAG = 40  # each lag brings up to five regressors
_RIDGE = 1e-10  # of each regressor's energy: copies of a smooth signal are dependent in double precision
_LOOP_SAMPLES = 20_000  # more would not change a sign
_FREQUENCIES = 2_048  # on which the loop's spectra are summed, fine enough for its resonances
_FIRST_MOVE = 0.5  # of the input's strongest reaction; a smaller one before it may be chance
_TIGHT = 0.4  # the median size of r over its deviation, which is 0.67 for Gaussian noise
_BLOCK, _MOST_BLOCKS, _RECURSION = 24, 64, 6  # stretches so short that a sweep is nearly a tone in each
_FORESEEN = 1e-8  # of the input's variance: noise at such a level biases nothing
_HELD = 0.5  # of the samples: an input that runs straight through more of them comes in steps or ramps
_LAW_SAMPLES = 200  # that show an exact law as well as all would
_EXACT_LAW = 1e-9  # of the variance: the rounding of single precision, or of a file with six digits
_ABSENT = 1e-3  # of a law's largest coefficient
_START_UP = 8  # one part in so many of an input may be a transient, and is not expected to repeat


class Loop(NamedTuple):
    """The fit of A y = B u + e and D u = C y + r, in which B begins at lag 1, and e and r are white."""

    opposes: bool
    """Whether the input's first reaction to e drives the output back."""
    share: float
    """Of the input's variance, that comes from e."""
    is_tight: bool
    """Whether the controller alone sets the input at most samples, as between the steps of a reference."""


class Reaction(NamedTuple):
    """Granger's test of whether earlier residuals help to predict the input (Econometrica 37, 1969)."""

    p_value: float
    gain: float
    """The share of the input's prediction error that they remove."""


def lagged(signal: Array, lags: int) -> Array:
    """Return the standardized signal from sample `lags` on, and below it its copies at lags 1 to `lags`."""
    return sliding_window_view((signal - signal.mean()) / (signal.std() or 1.0), len(signal) - lags)[::-1]


def regression(targets: Array, rows: Array) -> tuple[Array, Array]:
    """Return the least-squares coefficients of rows, and what they leave of the targets."""
    matrix = rows @ rows.T + _RIDGE * rows.shape[1] * np.eye(len(rows))
    coefficients = np.linalg.solve(matrix, rows @ targets.T).T
    return coefficients, targets - coefficients @ rows


def _order(samples: int) -> int:
    return int(np.clip(samples // _SAMPLES_PER_LAG, 2, NEAR))


def fitted_loop(u: Array, y: Array, delay: int = 0) -> Loop:
    """Fit the plant and the controller. The input is (C e + A r) / (A D − B C).

    `delay` is a model's, and moves B to where a plant with a long dead time responds.
    """
    lags = _order(len(u))
    inputs, outputs = lagged(u, lags), lagged(y, lags)
    dead = max(delay - lags // 2, 0)
    plant, noise = regression(outputs[0], np.vstack([outputs[1:], lagged(np.roll(u, dead), lags)[1:]]))
    controller, reference = regression(inputs[0], np.vstack([inputs[1:], outputs]))
    a, b = np.r_[1, -plant[:lags]], np.r_[0, plant[lags:]]
    c, d = controller[lags:], np.r_[1, -controller[:lags]]

    surprise = regression(inputs[0], inputs[1:])[1]
    moves = lagged_products(surprise, noise, lags)
    first_move = moves[np.argmax(np.abs(moves) >= _FIRST_MOVE * np.abs(moves).max())]
    step = _step_response(b, a, 2 * lags)
    opposes = first_move * step[np.argmax(np.abs(step))] < 0
    is_tight = _median_deviation(reference) < _TIGHT * min(reference.std(), 2 * _median_deviation(surprise))

    a, b, c, d = np.fft.rfft([a, b, c, d], 2 * _FREQUENCIES)[:, 1:]
    b = b * np.exp(-1j * dead * np.linspace(0, np.pi, _FREQUENCIES + 1)[1:])
    paths = c * noise.std(), a * reference.std()
    from_noise, from_reference = (np.square(np.abs(path / (a * d - b * c))).sum() for path in paths)
    return Loop(bool(opposes), float(from_noise / (from_noise + from_reference or 1.0)), bool(is_tight))


def _step_response(b: Array, a: Array, samples: int) -> Array:
    """Return the step response of B / A, from lag 1 on."""
    return Filter(b=b[1:], a=a).apply(np.ones(samples))


def _median_deviation(signal: Array) -> float:
    return float(np.median(np.abs(signal - np.median(signal))))


def reaction(signals: Signals, earlier_by: int = 0) -> Reaction:
    """Test the residuals from `earlier_by` samples further back. The score test holds for uneven variance.

    The model's own error is a function of earlier inputs, so their powers and the model's output compete with it.
    """
    u, lags = signals.u - signals.u.mean(), _order(len(signals.u))
    known = [lagged(signal, lags)[1:] for signal in (u, signals.modelled, u * u, u * u * u)]
    tested = np.vstack([lagged(u, lags)[0], lagged(np.roll(signals.residual, earlier_by), lags)[1:]])
    left = regression(tested, np.vstack([*known, np.ones(len(u) - lags)]))[1]
    error, past = left[0], left[1:]
    products = past * error
    products /= products.std() or 1.0
    # The sum of squares that the products explain of a constant is a χ², whatever the errors' variances.
    score = products.sum(axis=1) @ regression(np.ones(len(error)), products)[0]
    gain = 1 - regression(error, past)[1].var() / (error.var() or 1.0)
    return Reaction(float(chdtrc(lags, max(score, 0.0))), float(gain))


def is_held(u: Array) -> bool:
    """Return whether an input mostly keeps its value, or its slope."""
    return bool(np.mean(np.abs(np.diff(u, 2)) <= _EXACT_LAW * np.ptp(u)) > _HELD)


def _repeats(u: Array) -> bool:
    """Return whether an input is exactly periodic, which one that reacts to noise is not."""
    later = u[len(u) // _START_UP :]
    tolerance, top = _EXACT_LAW * np.ptp(u), int(np.argmax(later[: len(later) // 3]))
    # A few samples of the first third rule out nearly all shifts, and those that remain are tried in full.
    shifts = np.arange(1, len(later) * 2 // 3)
    for place in (top, *np.linspace(0, len(later) // 3 - 1, 2 * NEAR).astype(int)):
        shifts = shifts[np.abs(later[place + shifts] - later[place]) <= tolerance]
    return any(np.abs(later[shift:] - later[:-shift]).max() <= tolerance for shift in shifts[:NEAR])


def _is_foreseeable(u: Array) -> bool:
    """Return whether a short recursion continues most stretches of an input, as for tones, sweeps and ramps."""
    blocks = (u - u.mean())[: len(u) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    windows = sliding_window_view(blocks[:: -(-len(blocks) // _MOST_BLOCKS)], _RECURSION + 1, axis=1)
    errors = np.linalg.svd(windows, compute_uv=False)[:, -1] ** 2 / _BLOCK
    moving = np.ptp(windows, axis=(1, 2)) > 0
    return bool(moving.any() and np.median(errors[moving]) < _FORESEEN * u.var())


def may_react(u: Array) -> bool:
    """Return whether an input could be a controller's, which noise keeps from repeating and from being foreseen."""
    return len(u) >= FEWEST_SAMPLES and not _repeats(u) and (is_held(u) or not _is_foreseeable(u))


def may_be_controlled(u: Array, y: Array) -> bool:
    """Return whether negative feedback could be what ties the output to later inputs."""
    return may_react(u) and fitted_loop(u[:_LOOP_SAMPLES], y[:_LOOP_SAMPLES]).opposes


def follows_control_law(u: Array, y: Array) -> bool:
    """Return whether the input is exactly a P, PI or PID controller's answer to the output, at any short delay.

    That is Δu(t) = Σ_k c_k y(t − k) + constant, with up to three terms of which the first is negative.
    """
    if len(u) < FEWEST_SAMPLES:
        return False
    outputs, moves = lagged(y[-_LAW_SAMPLES:], NEAR), np.diff(u[-_LAW_SAMPLES:])[NEAR - 1 :]
    law, left = regression(moves, np.vstack([outputs, np.ones(len(moves))]))
    if not left.var() < _EXACT_LAW * moves.var():
        return False
    used = np.flatnonzero(np.abs(law[:-1]) > _ABSENT * np.abs(law[:-1]).max())
    # Without the integral, three terms are also the inverse of a first-order low-pass filter.
    integrates = abs(law[used].sum()) > _ABSENT * np.abs(law[used]).max()
    is_pid = 0 < np.ptp(used) <= 1 + integrates and law[used[0]] < 0
    return bool(is_pid and not is_held(u) and not is_white(innovation(u)) and may_react(u))
