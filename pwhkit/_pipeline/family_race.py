"""The choice of a family, for `model="any"`.

Every family that takes the records searches on a short stretch, with the same allowance of work, and all are scored on
the same held-out samples. If that leaves the outcome open, those in contention search again, on a longer stretch and
with more work. Only the winner then searches on all the records, and is screened for flaws.
"""

import logging
from collections.abc import Callable, Sequence
from math import log as ln
from typing import NamedTuple

import numpy as np

from pwhkit._errors import PwhkitError
from pwhkit._fitting.refinement import FamilyScore, Fit
from pwhkit._model.model import Model
from pwhkit._pipeline.averaging import averaged_records
from pwhkit._pipeline.families import searchable, takes, with_kind
from pwhkit._pipeline.held_out import Judgement, Split
from pwhkit._pipeline.request import Request
from pwhkit._pipeline.search import search
from pwhkit._resources import single_threaded_blas, time_left, time_limit, work_limit
from pwhkit._schema.record import Record

log = logging.getLogger("pwhkit")

_ROUNDS = ((4_000, 3e6), (12_000, 15e6))  # samples, and each family's work in the units of `WorkBudget`
_FAR_SMALLER = 2  # times fewer parameters, in a model that is yet to grow
_TIME_SHARE = 0.5  # of what is left of a time budget, for one round
# By how much a family may trail in score and go on, as the log of a ratio of mean square errors.
_BEHIND_UNFINISHED = ln(10**2)  # more work may still find the part that it lacks
_BEHIND_FINISHED = ln(1.5**2)  # only more samples could help it


class Winner(NamedTuple):
    """The chosen family, its model of a stretch if there was a race, and how every family fared."""

    kind: type[Model]
    fit: Fit | None
    scores: tuple[FamilyScore, ...]


class _Entry(NamedTuple):
    fit: Fit
    judged: Judgement
    finished: bool
    timed_out: bool
    samples: int


def race_families(records: Sequence[Record], request: Request, keep: Callable[[Fit], None], open_delay: bool) -> Winner:
    """Return the best family for finite records. `keep` is handed the leading model whenever that changes."""
    kinds, ports = searchable(), records[0].ports
    declined = {kind: f"It does not take records of {ports}." for kind in kinds if not takes(kind, ports)}
    running, entries = [kind for kind in kinds if kind not in declined], dict[type[Model], _Entry]()
    if len(running) == 1:
        return Winner(running[0], None, tuple(_listed(kind, running[0], entries, declined) for kind in kinds))
    if not request.integrators and (averaged := averaged_records(records, request)):
        records, request = averaged.records, request.replace(exclude=(), nuisances=())
    request, shorter = request.replace(averager=None, period=None), 0
    for samples, work in _ROUNDS:
        split = Split(records, request.objective, samples, request.integrators or 0)
        seconds, found = _TIME_SHARE * time_left() / len(running), dict[type[Model], _Entry]()
        for kind in running:
            try:
                if split.samples == shorter and entries[kind].finished:
                    found[kind] = entries[kind]
                else:
                    found[kind] = _entry(split, with_kind(request, kind), open_delay, seconds, work)
            except PwhkitError as error:
                declined[kind] = str(error)
            else:
                keep(min(found.values(), key=lambda entry: entry.judged.score).fit)
        if not found and not entries:
            reasons = " ".join(f"{kind.name}: {reason}" for kind, reason in declined.items())
            raise PwhkitError(f"No family gave a model. {reasons}")
        entries |= found
        running, shorter = _in_contention(found) if found else running[:1], split.samples
        if len(running) == 1 or any(entry.timed_out for entry in found.values()):  # a second round would have less time
            break
    best = running[0]
    return Winner(best, entries[best].fit, tuple(_listed(kind, best, entries, declined) for kind in kinds))


def _entry(split: Split, request: Request, open_delay: bool, seconds: float, work: float) -> _Entry:
    log.info("Trying the family %s on %d samples", request.kind.name, split.samples)
    with time_limit(seconds):
        with work_limit(work):
            fit = search(split.training, request, lambda _: None, open_delay)
            finished = time_left() > 0 and not fit.search.stopped_by
        timed_out = time_left() <= 0
    with single_threaded_blas(), np.errstate(all="ignore"):
        return _Entry(fit, split.judge(fit.system), finished, timed_out, split.samples)


def _in_contention(entries: dict[type[Model], _Entry]) -> list[type[Model]]:
    """Return the leader, and then those that might overtake it with more samples or work."""
    leader, *others = sorted(entries, key=lambda kind: entries[kind].judged.score)
    best, size = entries[leader].judged, entries[leader].fit.system.parameter_count

    def may_overtake(entry: _Entry) -> bool:
        # A leader that leaves only noise can be beaten only by a smaller model, which is worth the wait if far smaller.
        if best.leaves_only_noise and (entry.finished or _FAR_SMALLER * entry.fit.system.parameter_count > size):
            return False
        return entry.judged.optimistic_score - best.score < (_BEHIND_FINISHED if entry.finished else _BEHIND_UNFINISHED)

    return [leader, *(kind for kind in others if may_overtake(entries[kind]))]


def _listed(
    kind: type[Model], best: type[Model], entries: dict[type[Model], _Entry], declined: dict[type[Model], str]
) -> FamilyScore:
    if kind in declined and kind is not best:
        return FamilyScore(name=kind.name, declined=declined[kind])
    if kind not in entries:
        return FamilyScore(name=kind.name, chosen=True, note="It is the only family that takes these records.")
    entry = entries[kind]
    notes = [f"It was dropped after a trial on {entry.samples:,} samples."] * (entry.samples < entries[best].samples)
    notes += ["Its trial ended at the limit of work or time that all families had."] * (not entry.finished)
    return FamilyScore(
        name=kind.name,
        chosen=kind is best,
        description=entry.fit.system.describe(),
        parameter_count=entry.fit.system.parameter_count,
        rmse=entry.judged.rmse,
        score=entry.judged.score,
        note=" ".join(notes),
    )
