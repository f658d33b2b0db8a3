"""Every built-in estimator, initializer, backend and structure meets every other."""

from itertools import combinations, product

import numpy as np
import pytest

import pwhkit
from algorithms.systems import measured, output_error, structured
from pwhkit.synthetic import Family
from pwhkit_plugins import backends, estimators, initializers, structures

NAMES = {
    "estimator": [kind.name for kind in estimators.pwhkit_estimators()],
    "initializer": [kind.name for kind in initializers.pwhkit_initializers()],
    "backend": [kind.name for kind in backends.pwhkit_backends()],
    "structure": [kind.name for kind in structures.pwhkit_structures()],
}


def covering_rows():
    """Return few combinations among which every pair of plugins occurs."""
    rows = {row: set(combinations(row, 2)) for row in product(*NAMES.values())}
    missing = set().union(*rows.values())
    while missing:
        row = max(rows, key=lambda row: len(rows[row] & missing))
        missing -= rows[row]
        yield row


def chosen(initializer, system):
    return {"name": "warm", "system": system, "perturbation": 0.2} if initializer == "warm" else initializer


@pytest.mark.parametrize(tuple(NAMES), list(covering_rows()))
@pytest.mark.filterwarnings("ignore:The fit is doubtful")
def test_each_pair_works(estimator, initializer, backend, structure):
    """No refiner runs, since it would hide a poor decomposition. On this problem nothing has cause to decline."""
    structure = structure.replace("laguerre", "laguerre:functions=3")
    system = structured(structure, 0, memory=(3, 2), degrees=(2, 3))
    result = pwhkit.identify(
        measured(system, 30_000 if estimator == "correlation" else 2000, 0.02),
        branches=2,
        memory=(3, 2),
        degrees=(2, 3),
        estimator=estimator,
        initializer=chosen(initializer, system),
        backend=backend,
        structure=structure,
        refiner=None,
        starts=None if initializer == "greedy" else 5,
    )
    assert output_error(result.system, system) < (0.2 if estimator == "correlation" else 0.05)


AWKWARD = {
    "linear": (Family(memory=(2, 2), degrees=(1,)), {}),
    "quadratic": (Family(memory=(2, 2), degrees=(2,)), {}),
    "static": (Family(memory=(0, 0), degrees=(1, 2, 3)), {}),
    "fifth degree": (Family(memory=(2, 1), degrees=(1, 5)), {}),
    "spare branches": (Family(memory=(4, 1), branches=1), {"branches": 3}),
    "spare shared branches": (Family(memory=(2, 1), branches=1), {"branches": 4, "structure": "shared-front"}),
    "long kernels": (Family(memory=(3, 3), branches=1), {"memory": (3, 2)}),
    "one weight": (Family(memory=(2, 2)), {"weights": {2: 0.0, 3: 1.0}}),
}


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize(
    ("role", "name"), [(role, name) for role in ("initializer", "backend") for name in NAMES[role]]
)
@pytest.mark.filterwarnings("error")
def test_awkward_problems_are_solved_or_declined(role, name, case):
    family, changes = AWKWARD[case]
    system = family.system(0)
    options = {"branches": family.branches, "memory": family.memory, "initializer": "random", "starts": 2} | changes
    try:
        found = pwhkit.decompose(system.kernels(), **options | {role: chosen(name, system)})
    except pwhkit.DeclinedError:
        assert name in ("algebraic", "cpd", "tensorly")
        assert family.degrees[-1] < 3
    else:
        assert np.isfinite(found.system.simulate(np.ones(9))).all()
        assert found.cost < 0.02
