"""An input that cannot determine the model."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Array, Finding, Model, Record, Repair, Request, Screen, TrialFit
from pwhkit.numerics import EXACT, effective_samples
from pwhkit_plugins.screens._input_forms import Levels, levels_of, sines_of
from pwhkit_plugins.screens._wording import count, frequency

_FEW = 4  # sines or steps
_FEW_LEVELS = 3  # through which any parabola passes
_WIDEST_HOLE = 0.25  # of its range, that a curve of free shape may be left to bridge
_BEYOND_CHANCE = 20  # noise variances for each parameter, of which a fit to noise gains one
_NEGLIGIBLE = 1e-3  # of the output (RMS)
_DETERMINED = 0.05  # of the output (RMS): the standard error of a model on a richer input
_PROBE_HOLDS = (1, 8, 64)  # samples, so that the rich input has fast and slow parts
_PROBE_SAMPLES = 512  # for each of them
_MOST_SAMPLES, _MOST_DERIVATIVES = 10_000, 2_000_000  # of a record, which bound the memory
_NUDGE = 1e-6  # of a parameter, for its derivative
_RIDGE = 1e-10  # above the error of those derivatives, squared
_SETTLED = 0.05  # of a response: three time constants
_SHIFT = 7  # one part in so many of a record, by which a reversed input is moved, in case it is symmetric

_BROADBAND = (
    "Record noise, a multisine of some dozens of lines, or many steps of random height and length, over the band and "
    "the range in which the model will be used."
)
_MANY_LEVELS = "Record steps of random height, or noise, over the range in which the model will be used."


class Excitation(Screen):
    """A few sines or steps, or two or three levels where the model's curve between them is a guess.

    Few levels are enough if a filter spreads them before each nonlinearity. Any input is enough for a model of the
    user's own whose parameters it determines.
    """

    name = "excitation"

    def before(self, records: Sequence[Record], request: Request) -> Repair | None:
        return _too_simple(records) or (None if _is_linear(request) else _guessed_curve(_few_levels(records)))

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        is_known = isinstance(trial.given.model, Model)
        if found := _too_simple(trial.records):
            if is_known and _is_determined(trial, _broadband_probe(trial.records)):
                return None
        elif not _is_linear(trial.given) and (levels := _few_levels(trial.records)):
            if (is_known or _spreads_levels(trial, levels)) and _is_determined(trial, _multilevel_probe(trial.records)):
                return None
            found = _guessed_curve(levels)
        return earlier if found == earlier else found


def _named(reason: str, advice: str) -> Repair:
    return Repair(Finding(check="excitation", doubtful=True, reason=reason, advice=advice))


def _is_linear(request: Request) -> bool:
    return request.degrees is not None and max(request.degrees) == 1


def _too_simple(records: Sequence[Record]) -> Repair | None:
    """Name inputs that hold, between them, only a few sines and steps."""
    sines, steps = list[float](), 0
    for record in (record for record in records if np.ptp(record.u)):
        levels = levels_of(record.u)
        if levels and levels.steps <= _FEW:
            steps += levels.steps
        elif lines := sines_of(record.u, _FEW):
            sines += [line for line in lines if all(abs(line - known) * len(record) > 1 for known in sines)]
        else:
            return None
    if not 0 < len(sines) + steps <= _FEW:
        return None
    parts = [f"{count(len(sines), 'sine')}, at {', '.join(frequency(f, records[0]) for f in sines)}"] if sines else []
    parts += [count(steps, "step")] if steps else []
    reason = f"The input is only {' and '.join(parts)}. Many models fit that equally well, and differ on other inputs."
    return _named(reason, _BROADBAND)


def _few_levels(records: Sequence[Record]) -> Levels | None:
    return _few_levels_of([record.u for record in records])


def _few_levels_of(signals: Sequence[Array]) -> Levels | None:
    levels = levels_of(np.concatenate(signals))
    return levels if levels and len(levels.values) <= _FEW_LEVELS else None


def _guessed_curve(levels: Levels | None) -> Repair | None:
    if levels is None:
        return None
    reason = (
        f"The input keeps to {len(levels.values)} levels ({', '.join(f'{value:.3g}' for value in levels.values)}). "
        "Unless a filter spreads them first, any curve through them fits as well as the model's, a straight one too."
    )
    return _named(reason, _MANY_LEVELS)


def _spreads_levels(trial: TrialFit, levels: Levels) -> bool:
    """Return whether the model is nonlinear in signals that take many values."""
    model, inputs = trial.model, [record.u for record in trial.records]
    longest = max(inputs, key=len)
    if (graph := model.graph()) is None:
        if sum(map(len, inputs)) / levels.steps > model.memory(_SETTLED, longest):
            return False
    else:
        runs = [graph.signals(u, graph.steady_state(u[0]) if model.is_stable else None).drives for u in inputs]
        for name, function in graph.nonlinearities.items():
            drive = np.concatenate([drives[name] for drives in runs])
            has_hole = np.diff(np.sort(drive)).max() > _WIDEST_HOLE * np.ptp(drive)
            if _few_levels_of([drive]) or (has_hole and function.power_series() is None):
                return False
    return _mixes_samples(trial, longest)


def _mixes_samples(trial: TrialFit, u: Array) -> bool:
    """Return whether the model is significantly more than a static curve followed by a linear filter.

    Any such model F has F(a) + F(b) = F(max(a, b)) + F(min(a, b)), whatever its curve does between the levels.
    """
    other = np.roll(u[::-1], len(u) // _SHIFT)
    a, b, high, low = map(trial.model.simulate, (u, other, np.maximum(u, other), np.minimum(u, other)))
    defect = np.var(a + b - high - low) / 4
    chance = _BEYOND_CHANCE * trial.model.parameter_count * trial.variance / effective_samples(trial.residuals)
    return bool(defect > max(chance, _NEGLIGIBLE**2 * a.var()))


def _broadband_probe(records: Sequence[Record]) -> Array:
    """Return steps of random height within the inputs' range, quick and slow."""
    low, high = min(record.u.min() for record in records), max(record.u.max() for record in records)
    rng = np.random.default_rng(0)
    return np.concatenate([np.repeat(rng.uniform(low, high, _PROBE_SAMPLES // hold), hold) for hold in _PROBE_HOLDS])


def _multilevel_probe(records: Sequence[Record]) -> Array:
    """Return an input that switches when the measured one does, but to random heights within its range."""
    u = np.concatenate([record.u for record in records])[:_MOST_SAMPLES]
    switches = np.cumsum(np.diff(u > (u.min() + u.max()) / 2, prepend=False))
    return np.asarray(np.random.default_rng(0).uniform(u.min(), u.max(), switches[-1] + 1)[switches])


def _is_determined(trial: TrialFit, probe: Array) -> bool:
    """Return whether the model's output on a richer input has a small variance, σ² tr(P (JᵀJ)⁻¹ Pᵀ) / samples.

    J and P are the derivatives of the output by the parameters, on the records and on that input.
    """
    model = trial.model
    most = max(_MOST_SAMPLES, _MOST_DERIVATIVES // max(trial.model.parameter_count, 1))
    parts = zip(trial.records, trial.scored, strict=True)
    seen = np.hstack([_derivatives(model, record.u[:most])[:, scored[:most]] for record, scored in parts])
    wanted = _derivatives(model, probe)
    sizes = np.linalg.norm(wanted, axis=1, keepdims=True).clip(np.finfo(float).tiny)
    seen, wanted = seen / sizes, wanted / sizes
    if not (np.isfinite(seen).all() and np.isfinite(wanted).all()):
        return False
    gain = np.sum(wanted * np.linalg.solve(seen @ seen.T + _RIDGE * np.eye(len(seen)), wanted)) / len(probe)
    signal = model.simulate(probe).var()
    noise = max(trial.variance * sum(map(len, trial.residuals)) / effective_samples(trial.residuals), EXACT * signal)
    return bool(noise * gain <= _DETERMINED**2 * signal)


def _derivatives(model: Model, u: Array) -> Array:
    values, y = np.array(list(model.parameters().values())), model.simulate(u)
    nudges = np.diag(_NUDGE * np.where(values, np.abs(values), 1.0))
    return np.reshape([model.with_parameters(values + nudge).simulate(u) - y for nudge in nudges], (-1, len(u)))
