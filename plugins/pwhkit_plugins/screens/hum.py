"""Lines in the spectrum that do not come from the input."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pwhkit import Array, Finding, Record, Repair, Request, Screen, TrialFit
from pwhkit.numerics import EXACT
from pwhkit_plugins.nuisances import Hum
from pwhkit_plugins.screens._wording import amount, count, frequency

_LOWEST_BIN = 8  # slower changes are drift
_BAND = 48  # bins whose median is the level of the noise
_LINE = 30  # times that level; noise alone gets there in under one of a million bins, even with the median's error
_ALSO_IN_INPUT = 12  # times the level, for a line in the input, which noise reaches in one of 10,000 tries
_MOST_LINES = 16
_STEADY, _MOST_WANDER = 1, 12  # degrees of the polynomial that a line's amplitude follows
_SPARE_WANDER = 3  # degrees that make up for a rough first frequency, whose error a search would fit with a resonator
_WORTH = 12  # noise levels that a further degree of wander must gain for each line: BIC's price for two numbers
_UNDAMPED = 0.5  # of a free response, left after half a record
_NO_WORSE = 1.05  # a ratio of errors within which two searches for one device end
_FEWEST_SAMPLES = 4 * _BAND


class HumScreen(Screen):
    """Sinusoids in the output, such as the mains and its harmonics, that neither the input nor its powers hold.

    A search can hide one in the initial state of an undamped resonance. If a model's free response holds a line, the
    model is searched for again beside that line, and the hum is real if the new model cannot do without it.
    """

    name = "hum"

    def before(self, records: Sequence[Record], request: Request) -> Repair | None:
        outputs = [record.y for record in records]
        return _repair(records, outputs, outputs, spare=_SPARE_WANDER)

    def after(self, trial: TrialFit, earlier: Repair | None) -> Repair | None:
        if trial.is_exact and earlier is None:
            return None
        if earlier:
            return _in_residual(trial.under(None))
        if _rings_on(trial):
            parts = zip(trial.records, trial.modelled, trial.residuals, trial.scored, strict=True)
            from_rest = [(y + e - trial.model.simulate(r.u)) * scored for r, y, e, scored in parts]
            if suspect := _repair(trial.records, from_rest, trial.modelled, trial.scored, _SPARE_WANDER):
                beside = trial.under(suspect, "search")
                if beside.variance < _NO_WORSE * trial.variance and (found := _in_residual(beside.under(None))):
                    return Repair(found.finding, suspect.arguments)
        return _in_residual(trial)


def _rings_on(trial: TrialFit) -> bool:
    """Whether a model's free response hardly decays within the longest record."""
    record, modelled = max(zip(trial.records, trial.modelled, strict=True), key=lambda pair: len(pair[1]))
    if trial.is_exact or trial.model.memory(0.05, record.u) < len(record):
        return False
    _, early, _, late = map(np.std, np.array_split(modelled - trial.model.simulate(record.u), 4))
    return bool(late > _UNDAMPED * early)


def _in_residual(trial: TrialFit) -> Repair | None:
    return _repair(trial.records, trial.residuals, trial.modelled, trial.scored)


def _repair(
    records: Sequence[Record],
    signals: Sequence[Array],
    outputs: Sequence[Array],
    scored: Sequence[Any] = (),
    spare: int = 0,
) -> Repair | None:
    terms, found = [], []
    for index, (record, signal) in enumerate(zip(records, signals, strict=True)):
        if lines := _lines(record.u, outputs[index], signal - signal.mean(), scored[index] if scored else True):
            cycles = sorted(float(f"{line.frequency:.8g}") for line in lines)
            terms.append(
                Hum(record=index, frequencies=tuple(cycles), wander=max(line.wander for line in lines) + spare)
            )
            found += lines
    if not found:
        return None
    main, size = max(found, key=lambda line: line.power), (sum(line.power for line in found) / len(terms)) ** 0.5
    others = len(found) // len(terms) - 1
    named = frequency(main.frequency, records[0]) + f" and {count(others, 'other line')}" * (others > 0)
    reason = (
        f"The output holds hum at {named}: "
        f"{amount(size, records[0])} RMS, or {100 * size / (np.concatenate(outputs).std() or 1.0):.2g} % of the output."
    )
    return Repair(Finding(check="hum", reason=reason, advice="It was fitted beside the model."), {"nuisances": terms})


class _Line(NamedTuple):
    frequency: float
    power: float
    wander: int


def _lines(u: Array, output: Array, signal: Array, scored: Any) -> list[_Line]:
    """Take the strongest line out of a signal, again and again.

    A lightly damped mode also makes a line, whose amplitude follows the input. So the search ends at an unsteady line
    that the device's `output` holds too.
    """
    lines: list[_Line] = []
    inputs: Array | None = None
    while len(signal) >= _FEWEST_SAMPLES and len(lines) < _MOST_LINES:
        power, level = _spectrum(signal)
        peaks = power > _LINE * level
        if peaks[_LOWEST_BIN:].any():
            inputs = _lines_of_input(u) if inputs is None else inputs
            peaks &= ~inputs.astype(bool)
        peaks[:_LOWEST_BIN] = False
        for line in lines:  # what a line leaves behind is no new one
            centre = round(line.frequency * 2 * (len(power) - 1))
            peaks[max(centre - 3, 0) : centre + 4] = False
        if not peaks.any():
            break
        peak = int(np.argmax(power * peaks))
        line, wave = _fitted_line(signal, scored, peak / (2 * (len(power) - 1)), float(level[peak]))
        if line.wander > _STEADY:
            own, usual = _spectrum(output - output.mean())
            if (own > _ALSO_IN_INPUT * usual)[peak - _LOWEST_BIN : peak + _LOWEST_BIN + 1].any():
                break
        lines.append(line)
        signal = signal - wave
    return lines


def _spectrum(signal: Array) -> tuple[Array, Array]:
    """Return the periodogram under a Hann window, and the level of the noise around each bin, as variances."""
    from scipy.fft import next_fast_len, rfft

    window = np.hanning(len(signal))
    size = 2 * next_fast_len(-(-len(signal) // 2), real=True)
    power = np.square(np.abs(rfft(signal * window, size))) / (window @ window)
    bands = np.pad(power, _BAND // 2, "reflect")
    medians = np.median(sliding_window_view(bands, _BAND + 1)[:: _BAND // 2], axis=1) / np.log(2)
    # Beside a steep edge of the spectrum, the level is that of its higher side.
    highest = np.maximum(medians, np.append(medians[1:], medians[-1]))
    return power, np.maximum(np.repeat(highest, _BAND // 2)[: len(power)], EXACT * power.mean())


def _lines_of_input(u: Array) -> Array:
    """Return 1 at the bins where a device could answer a line of the input, or a harmonic of one."""
    x = (u - u.mean()) / (u.std() or 1.0)
    spectra = [_spectrum(term - term.mean()) for term in (x, np.abs(x), np.sign(x), x * np.abs(x))]
    found = [power > _ALSO_IN_INPUT * level for power, level in spectra]
    return np.minimum(np.convolve(np.any(found, axis=0), np.ones(3), "same"), 1.0)


def _fitted_line(signal: Array, scored: Any, near: float, level: float) -> tuple[_Line, Array]:
    """Return the line whose frequency is within a bin of `near`, with as much wander as pays, and its wave."""
    from scipy.optimize import minimize_scalar

    times, count = np.arange(len(signal), dtype=float), len(signal)
    tapered = signal * np.hanning(count)
    best = minimize_scalar(
        lambda bins: -abs(tapered @ np.exp(-2j * np.pi * (near + bins / count) * times)),
        bounds=(-1, 1),
        options={"xatol": 1e-4},
    )
    cycles = min(near + best.x / count, 0.5)
    rows = Hum(frequencies=(cycles,), wander=_MOST_WANDER).signals(times, count) * scored
    rows = rows.reshape(2, _MOST_WANDER + 1, count).transpose(1, 0, 2).reshape(-1, count)  # by rising degree
    gram = rows @ rows.T
    lower = np.linalg.cholesky(gram + EXACT * gram.trace() * np.eye(len(gram)))
    parts = np.linalg.solve(lower, rows @ signal)
    gains = np.cumsum(np.square(parts))[1::2]
    wander = int(np.argmax(gains / level - _WORTH * np.arange(len(gains))))
    used = 2 * wander + 2
    return _Line(cycles, gains[wander] / count, wander), np.linalg.solve(lower[:used, :used].T, parts[:used]) @ rows[
        :used
    ]
