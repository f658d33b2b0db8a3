"""A record's unknown initial state, estimated from its first samples alone.

The prior is what the model itself makes likely: the states s_k that it passes through on the record's input, and the
steady states at rest, at the first input and at the mean input. The state is sought as

    s = s₀ + Σ_k z_k (s_k − s₀) / √K,    z ~ N(0, I),

where s₀ is the best of the steady states. What the samples do not reveal stays at s₀. Only `run` and `steady_state`
are asked of the model. The level of an output that integrates has no prior: it is whatever the samples say.
"""

from typing import Any

import numpy as np

from pwhkit._fitting.balance import balancing_gains
from pwhkit._model.model import Model
from pwhkit._numerics.levenberg_marquardt import levenberg_marquardt
from pwhkit._numerics.precision import EXACT
from pwhkit._plugin.base import blame
from pwhkit._schema.base import Array
from pwhkit._schema.ports import missing, padded, real_channels, sample
from pwhkit._schema.record import Record
from pwhkit._schema.traces import geometric_mean

_MOST_SAMPLES = 200  # of the output, evenly spread: a state has fewer directions than this that matter
_FEWEST_SAMPLES = 50  # of each of many outputs, which may all show the same few directions at a time
_FEWEST_MEMBERS, _MOST_MEMBERS = 24, 256  # states in the prior, which are otherwise twice a state's entries
_MOST_VALUES = 200_000  # in all of them together, since a run may take as long as its state is
_SURVEYED_SAMPLES = 50_000  # of the input, along which those states are taken; bounds the work on a long record
_WIDENINGS = np.array([1.0, 10.0, 100.0, 1e4])  # of the prior's variance, for a state unlike any in the record
_VARIANCES = 40  # of the error that are tried: about two a decade, over the widest range
_LOWER_WEIGHT = 0.5  # of the last weight: a smaller fall is not worth another descent
_SETTLED = 1e-4  # what is left of an input that no longer counts as part of the state


def free_run(model: Model, record: Record, skip: int, noise: Any = 0.0) -> Array:
    """Return the modelled output, using y only before sample `skip`, where it is not NaN.

    `noise` is the least variance of its error, for each output or for all.
    """
    if skip == 0:
        return model.simulate(record.u)
    if not model.integrators(record.u):
        return _from_likeliest_state(model, record, skip, noise)
    # Most of such a model's error builds up as a random walk, whose variance about its mean is a sixth of its last.
    modelled = _from_likeliest_state(model, record, skip, noise * min(6 * skip / len(record), 1.0))
    missed = (record.y - modelled)[model.delay if 0 < model.delay < skip else 0 : skip]
    return modelled if missing(missed).all() else modelled + missed[~missing(missed)].mean(axis=0)


def _from_likeliest_state(model: Model, record: Record, skip: int, noise: Any) -> Array:
    delay, lead = max(model.delay, 0), max(-model.delay, 0)
    unknown = missing(record.y[delay:skip]).all()  # also if the delay is longer
    if unknown or lead + 2 > len(record) or skip >= model.memory(EXACT, record.u) + lead:
        return model.simulate(record.u, initial="steady")
    core = model.delayed(-model.delay)
    state = StateEstimate(core, record.aligned(model.delay), skip - delay, noise).most_probable()
    ahead = padded(record.u, 0, lead, "edge")[lead:]
    return padded(core._run(ahead, state)[0], delay, 0, "edge")[: len(record)]


class StateEstimate:
    """The posterior of the state before a record, given its first `samples` outputs. The model has no delay."""

    def __init__(self, model: Model, record: Record, samples: int, noise: Any = 0.0) -> None:
        self._model, self._u = model, record.u[:samples]
        self._gains, self._noise = _scales(record, samples, noise)
        known = np.flatnonzero(~missing(record.y[:samples]))
        count = min(len(known), max(_MOST_SAMPLES // len(self._gains), _FEWEST_SAMPLES))
        self._times = known[np.linspace(0, len(known) - 1, count).round().astype(int)]
        self._y = record.y[self._times]
        self.integrators = model.integrators(record.u)
        steady, passed = _likely_states(model, record.u[:_SURVEYED_SAMPLES])
        self._centre = min(
            steady, key=lambda state: float(np.nan_to_num(np.square(self._errors(state)).sum(), nan=np.inf))
        )
        spread = np.vstack([steady - self._centre, (passed - self._centre) / max(len(passed), 1) ** 0.5])
        if spread.shape[1] < len(spread):
            spread = np.asarray(np.linalg.qr(spread, "r"))
        self.directions: Array = spread
        """A row for each z, in falling order of its effect on the samples."""
        if len(spread):
            mixes, effects, _ = np.linalg.svd(self._jacobian(self._centre), full_matrices=False)
            # Once the level is taken out, rounding may be all that is left.
            size = float(np.nanstd(real_channels(record.y), axis=1) @ self._gains) if self.integrators else 0.0
            largest = max(effects[0], size * len(self._y) ** 0.5)
            self.directions = mixes[:, effects > EXACT**0.5 * largest].T @ spread
        self._weight = 1.0

    def most_probable(self) -> Array:
        """Trust the samples step by step, as far as the marginal likelihood supports it."""
        z, weight = np.zeros(len(self.directions)), np.inf
        while len(z):
            rows = self._jacobian(self._state(z))
            self._weight = self._likeliest_weight(rows, self._errors(self._state(z)) + z @ rows)
            if not self._weight < _LOWER_WEIGHT * weight:
                break
            weight = self._weight
            z = levenberg_marquardt(self, z, max_iterations=20, tolerance=1e-3, damping=1e-9).x
        return self._state(z)

    def cost(self, z: Array) -> float:
        """Return minus the log of the posterior, in units of the prior."""
        return 0.5 * float(np.square(self._errors(self._state(z))).sum() / self._weight + z @ z)

    def normal_equations(self, z: Array) -> tuple[Array, Array]:
        state = self._state(z)
        rows = self._jacobian(state)
        return rows @ rows.T / self._weight + np.eye(len(z)), z - rows @ self._errors(state) / self._weight

    def _likeliest_weight(self, rows: Array, errors: Array) -> float:
        """Return the ratio of the error's variance to the prior's under which the samples are most likely."""
        values, vectors = np.linalg.eigh(rows.T @ rows)
        squares = np.square(errors @ vectors)
        least = max(self._noise, 0.1 * EXACT * values[-1], np.finfo(float).tiny)
        variances = np.geomspace(least, max(squares.mean(), least), _VARIANCES)
        # The smooth error of a model would pass for a far-off state, which an integrator then keeps for good.
        widenings = _WIDENINGS[:1] if self.integrators else _WIDENINGS
        totals = widenings[:, None, None] * values.clip(0) + variances[:, None]
        widening, variance = np.unravel_index(
            np.argmin((np.log(totals) + squares / totals).sum(axis=-1)), totals.shape[:2]
        )
        return float(variances[variance] / widenings[widening])

    def _state(self, z: Array) -> Array:
        return np.asarray(self._centre + z @ self.directions)

    def _errors(self, state: Array) -> Array:
        errors = real_channels(self._y - self._model._run(self._u, state)[0][self._times]) * self._gains[:, None]
        return np.ravel(errors - errors.mean(axis=1, keepdims=True) if self.integrators else errors)

    def _jacobian(self, state: Array) -> Array:
        """Return the output's derivatives by z. Forward differences suffice for a step."""
        step, errors = EXACT**0.5, self._errors(state)
        return np.nan_to_num(
            [(errors - self._errors(state + step * row)) / step for row in self.directions], posinf=0, neginf=0
        )


def _scales(record: Record, samples: int, noise: Any) -> tuple[Array, float]:
    """Return the weight of each real output, by its noise or else by its first samples, and the weighted noise."""
    early = record.y[:samples][~missing(record.y[:samples])]
    variances = np.atleast_1d(early.var(axis=0)) if len(early) else np.ones(record.ports.outputs)
    variances = np.where(variances > 0, variances, 1.0)
    errors = np.broadcast_to(noise, variances.shape) if np.any(noise) else variances
    return balancing_gains(errors, variances, record.ports), geometric_mean(noise)


def _likely_states(model: Model, u: Array) -> tuple[Array, Array]:
    """Return three steady states, and the states along a run on an input, one a row."""
    with blame(model), np.errstate(all="ignore"):
        steady = [model.steady_state(level) for level in map(sample, (u.mean(axis=0), u[0], np.zeros_like(u[0])))]
    if model.graph() is None and not model._defines("run"):  # the state is the past input, as far as it matters
        settling = min(model.settling_time(_SETTLED, u), len(u))
        # An integrator never settles, and a long past would only tie its level to every parameter.
        width = model.ports.real_inputs
        length = width * max(2 * settling, 1) if model.integrators(u) else max(width * settling, *map(len, steady))
        steady = [np.resize(state, length) for state in steady]
    size, passed = len(steady[0]), []
    count = max(min(2 * size, _MOST_MEMBERS, _MOST_VALUES // max(size, 1)), _FEWEST_MEMBERS)
    state = steady[0]
    for block in np.array_split(u, min(count, len(u))):
        after = model._run(block, state)[1]
        passed.append(state := after[len(after) - size :])
    finite = np.array([state for state in passed if np.isfinite(state).all()])
    return np.array(steady), finite.reshape(-1, size or 1)[:, :size]
