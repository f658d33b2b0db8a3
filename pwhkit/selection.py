"""The parts of a selector that serve any family of models. A family adds its `SearchSpace`, starts and moves."""

from pwhkit._selection.budget import OutOfTimeError, WorkBudget
from pwhkit._selection.candidates import CandidateTable
from pwhkit._selection.extrapolation import charge_for_extrapolation
from pwhkit._selection.hold_out import FOLDS, advantage, held_out_errors
from pwhkit._selection.lagrange import LagrangeMultiplierTest
from pwhkit._selection.scorer import Scorer
from pwhkit._selection.search import local_search, race
from pwhkit._selection.stretch import masked, scored_stretch
from pwhkit._selection.trial import SearchSpace, Trial

__all__ = [
    "FOLDS",
    "CandidateTable",
    "LagrangeMultiplierTest",
    "OutOfTimeError",
    "Scorer",
    "SearchSpace",
    "Trial",
    "WorkBudget",
    "advantage",
    "charge_for_extrapolation",
    "held_out_errors",
    "local_search",
    "masked",
    "race",
    "scored_stretch",
]
