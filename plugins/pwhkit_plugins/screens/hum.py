"""Lines in the spectrum that do not come from the input."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pwhkit import Array, Finding, Record, Repair, Request, Screen, TrialFit
from pwhkit_plugins.nuisances import Hum
from pwhkit_plugins.screens._lines import LOWEST_BIN, spectral_lines
from pwhkit_plugins.screens._wording import amount, count, frequency

_SPARE_WANDER = 3  # degrees that make up for a rough first frequency, whose error a search would fit with a resonator
_RUNG_OUT = 0.05  # of a response: three time constants
_UNDAMPED = 0.5  # of a free response, left after half a record
_NO_WORSE = 1.05  # a ratio of errors within which two searches for one device end


class HumScreen(Screen):
    """Sinusoids in the output, such as the mains and its harmonics, that neither the input nor its powers hold.

    A search can hide one in an undamped resonance. If a model has one, or its free response holds a line, the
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
        if suspect := _in_free_response(trial) or _at_undamped_poles(trial):
            beside = trial.under(suspect, "search")
            if beside.variance < _NO_WORSE * trial.variance and (found := _in_residual(beside.under(None))):
                return Repair(found.finding, suspect.arguments)
        return _in_residual(trial)


def _in_free_response(trial: TrialFit) -> Repair | None:
    if not _rings_on(trial):
        return None
    parts = zip(trial.records, trial.modelled, trial.residuals, trial.scored, strict=True)
    from_rest = [(y + e - trial.model.simulate(r.u)) * scored for r, y, e, scored in parts]
    return _repair(trial.records, from_rest, trial.modelled, trial.scored, _SPARE_WANDER)


def _at_undamped_poles(trial: TrialFit) -> Repair | None:
    """Return hum at each resonance that outlasts the longest record, which the input's onset alone can set ringing."""
    graph, samples = trial.model.graph(), max(map(len, trial.records))
    poles = [pole for block in graph.filters.values() for pole in block.poles] if graph and not trial.is_exact else []
    cycles = [float(np.angle(pole)) / (2 * np.pi) for pole in poles if abs(pole) ** samples > _RUNG_OUT]
    if not (lines := tuple(sorted({line for line in cycles if LOWEST_BIN / samples < line < 0.5}))):
        return None
    terms = [Hum(record=index, frequencies=lines, wander=_SPARE_WANDER) for index in range(len(trial.records))]
    return Repair(Finding(check="hum", reason="A resonance of the model never dies away."), {"nuisances": terms})


def _rings_on(trial: TrialFit) -> bool:
    """Whether a model's free response hardly decays within the longest record."""
    record, modelled = max(zip(trial.records, trial.modelled, strict=True), key=lambda pair: len(pair[1]))
    if trial.is_exact or trial.model.memory(_RUNG_OUT, record.u) < len(record):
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
        if lines := spectral_lines(record.u, outputs[index], signal - signal.mean(), scored[index] if scored else True):
            cycles = sorted(float(f"{line.frequency:.8g}") for line in lines)
            wander = max(line.wander for line in lines) + spare
            terms.append(Hum(record=index, frequencies=tuple(cycles), wander=wander))
            found += lines
    if not found:
        return None
    main = max(found, key=lambda line: line.power)
    size = (sum(line.power for line in found) / len(terms)) ** 0.5
    others = len(found) // len(terms) - 1
    named = frequency(main.frequency, records[0]) + f" and {count(others, 'other line')}" * (others > 0)
    reason = (
        f"The output holds hum at {named}: "
        f"{amount(size, records[0])} RMS, or {100 * size / (np.concatenate(outputs).std() or 1.0):.2g} % of the output."
    )
    return Repair(Finding(check="hum", reason=reason, advice="It was fitted beside the model."), {"nuisances": terms})
