"""How uncertain a model is on other inputs, which cross-validation cannot tell if the records show only a few motions.

With the Jacobians J of the records and F of a probe input, the variance of the model's output on the probe is

    σ² tr((JᵀJ / n)⁻¹ FᵀF / m) / n_independent.

The trace is about the number of parameters if the probe is like the records, and far more if the model has parts that
the records hardly exercise.
"""

from collections.abc import Sequence

import numpy as np

from pwhkit._fitting.output_problem import OutputProblem
from pwhkit._numerics.signals import effective_samples
from pwhkit._schema.record import Record
from pwhkit._selection.candidates import CandidateTable
from pwhkit._selection.cross_validation import inverse_root
from pwhkit._selection.scorer import Scorer
from pwhkit._selection.trial import M, Trial

_LOUDER = 1.3  # the extremes of another short record of the same kind often lie so much further out
_PROBE_SAMPLES, _MOST_SURROGATES = 3_000, 3  # one alone may miss the extremes that the next would have
_MOST_GROWTH = 1e12  # for a model that diverges on the probe


def charge_for_extrapolation(scorer: Scorer[M], table: CandidateTable[M]) -> None:
    """Let no leading candidate's held-out error be below its error on a probe, if the records are not informative."""
    if scorer.is_informative or table.best is None or table.best.is_exact or not scorer.records[0].ports.is_single:
        return
    rough, probe = scorer.under(scorer.objective), _probe_record(scorer.records)

    def growth(model: M) -> float:
        trial = rough.fit(model, steps=0)
        with np.errstate(all="ignore"):
            return float(np.fmin(_growth(model, trial, probe, scorer.skip) if trial else np.inf, _MOST_GROWTH))

    table.charge(scorer, growth)


def _growth(model: M, trial: Trial[M], probe: Record, skip: int) -> float:
    """Return the factor by which the mean square error grows on the probe. `trial` is the model's, without a step."""
    from scipy.signal import lfilter

    problem, other = trial.problem, OutputProblem(model, [probe], skip=skip, estimate_states=False, hold_delay=True)
    if not np.isfinite(other.cost(other.start)):
        return np.inf
    root = inverse_root(problem.normal_equations(trial.x)[0] * problem.variance)[: problem.model_size]
    whitener = problem._weighting.whitener
    chunks = (lfilter(whitener, 1.0, root.T @ rows) for _, rows, _ in other.jacobians(other.start))
    trace = sum(float(np.square(chunk[:, len(whitener) - 1 :]).sum()) for chunk in chunks) / other.samples
    return 1 + trace / effective_samples(trial.errors)


def _probe_record(records: Sequence[Record]) -> Record:
    """Return an input with the records' spectrum and distribution but other phases, a little louder.

    These are the amplitude-adjusted surrogates of Theiler and others (1992). The output is a placeholder.
    """
    u, rng = max(records, key=len).u, np.random.default_rng(0)
    spectrum, ordered, parts = np.fft.rfft(u - u.mean()), np.sort(u - u.mean()), []
    for _ in range(int(np.clip(_PROBE_SAMPLES // len(u), 1, _MOST_SURROGATES))):
        gaussian = np.fft.irfft(spectrum * np.exp(2j * np.pi * rng.random(len(spectrum))), len(u))
        parts.append(ordered[np.argsort(np.argsort(gaussian))])
    probe = u.mean() + _LOUDER * np.concatenate(parts)
    return Record(u=probe, y=np.zeros(len(probe)))
