"""A start by linear algebra alone.

Take any matrix slice of a kernel of degree 2 or more, and read its diagonal τ as a signal in time. That signal
is Σ_r g_rτ * e_r, where g_rτ(k) = p_r(k) p_r(k + τ) belongs to the front filter p_r, and the source e_r depends
on the slice but not on τ. The diagonals are thus the outputs of a multichannel FIR system with one input a
branch, seen once for each slice, and such a system is identified blindly by a subspace method:

1. At each frequency, the diagonals' spectra span only as many dimensions as there are branches.
2. A symmetric matrix whose diagonals stay in that span at every frequency is a combination of the p_r p_rᵀ.
   That is a linear condition, so these matrices are a null space.
3. One generalised eigenproblem finds the matrices of rank one in the null space.

Every entry of the kernels takes part, so no single tap has to be large. A filter shorter than its memory also
fits at other delays, which widens the null space; the cost then decides between them.
"""

from collections.abc import Iterator

import numpy as np
from pydantic import Field
from scipy.linalg import eig

from pwhkit import Array, Initializer, Problem, time_left, too_large
from pwhkit.numerics import choose_fronts, complete_fronts, distinct_fronts, stack_kernels

_NEGLIGIBLE = 1e-13  # of the largest singular value or diagonal: what rounding leaves of a zero
_EXACT = 1e-18  # a cost that no wider null space could improve on
_MOST_WINDOWS = 12  # lengths of filter and widths of null space that are tried on noisy kernels
_PENCILS = 5  # tried, since one may have two nearly equal eigenvalues by chance


class Algebraic(Initializer):
    """A subspace method and one eigenproblem: no iteration, no randomness, and exact on noise-free kernels.

    The front filters must be linearly independent. On noisy kernels, where their lengths are blurred, it also
    tries shorter filters and wider null spaces, and offers up to three starts.
    """

    name = "algebraic"
    default_starts = 3
    max_taps: int = Field(50, ge=1, description="Decline longer front filters: time grows with the sixth power.")

    def declines(self, problem: Problem) -> str | None:
        count, taps = distinct_fronts(problem), problem.shape.front_taps
        needed = 3 if count > 1 else 2
        if taps == 1:
            return None
        if all(np.abs(target).max() < _NEGLIGIBLE for degree, target in problem.targets.items() if degree >= needed):
            return f"finding {count} front filter{'s' * (count > 1)} needs a nonzero kernel of degree {needed} or more"
        if count >= taps:
            return f"it needs more front taps than branches, but has {taps} for {count}. Choose 'greedy'"
        if taps > self.max_taps:
            return f"{taps} front taps exceed its max_taps of {self.max_taps}. Choose 'greedy'"
        values = 4 * _frequency_count(count, taps) * taps * (taps**2 / 2 + len(problem.metric) ** (needed - 2))
        return too_large(values, f"the null space for {taps} front taps", "Shorten the front memory")

    def starts(self, problem: Problem, rng: np.random.Generator) -> Iterator[Array]:
        taps = problem.shape.front_taps
        if taps == 1:
            yield complete_fronts(problem, np.ones((1, 1)))
            return
        found = []
        for fronts in _candidate_sets(_Conditions(stack_kernels(problem.targets), taps, distinct_fronts(problem))):
            placed = [np.pad(p, (delay, taps - len(p) - delay)) for p in fronts for delay in range(taps - len(p) + 1)]
            found.append(choose_fronts(problem, np.array(placed)))
            if problem.cost(found[-1]) < _EXACT or time_left() <= 0:
                break
        yield from sorted(found, key=problem.cost)


def _frequency_count(branches: int, taps: int) -> int:
    """Return enough frequencies on the half circle that a condition true at these is true at all."""
    return (branches + 1) * taps // 2 + 1


class _Conditions:
    """The linear conditions on the upper triangle of a matrix p pᵀ."""

    def __init__(self, slices: Array, taps: int, branches: int) -> None:
        count = _frequency_count(branches, taps)
        waves = np.exp(1j * np.pi * np.outer((np.arange(count) + 0.5) / count, np.arange(len(slices))))
        # Entries off the main diagonal count twice in a matrix's norm.
        diagonals = [np.diagonal(slices, offset).T * (2**0.5 if offset else 1.0) for offset in range(taps)]
        spectra = np.stack([waves[:, : len(diagonal)] @ diagonal for diagonal in diagonals], axis=1)
        vectors, values, _ = np.linalg.svd(spectra, full_matrices=spectra.shape[2] < taps)
        self.rank = int(np.clip(np.sum(values.max(axis=0) > _NEGLIGIBLE * values.max()), 1, branches))
        """The number of front filters that show in the kernels."""
        sizes = np.array([np.abs(diagonal).max() for diagonal in diagonals])
        self.length = max(int(np.flatnonzero(sizes >= _NEGLIGIBLE * sizes.max())[-1]), self.rank) + 1
        """The taps that the longest of them needs."""
        self._rows, self._columns = np.triu_indices(self.length)
        # A frequency's span is known only as well as its weakest direction stands out.
        outside = vectors[:, :, self.rank :].conj().transpose(0, 2, 1) * values[:, self.rank - 1, None, None]
        equations = outside[:, :, self._columns - self._rows] * waves[:, None, self._rows]
        self._triangle = np.asarray(np.linalg.qr(np.concatenate([*equations.real, *equations.imag]), "r"))

    def null_space(self, length: int) -> tuple[Array, Array]:
        """Return how badly each of a basis of length × length matrices breaks the conditions, and it, best first."""
        inside = self._columns < length
        rows, columns = self._rows[inside], self._columns[inside]
        _, misfits, vectors = np.linalg.svd(self._triangle[:, inside], full_matrices=False)
        matrices = np.zeros((len(vectors), length, length))
        matrices[:, rows, columns] = matrices[:, columns, rows] = vectors / np.where(rows < columns, 2**0.5, 1.0)
        return misfits[::-1], matrices[::-1]


def _candidate_sets(conditions: _Conditions) -> Iterator[list[Array]]:
    """Yield sets of filters, each dearer to choose from than the last."""
    rank, length = conditions.rank, conditions.length
    misfits, matrices = conditions.null_space(length)
    yield _rank_one_factors(matrices[:rank])
    gaps = np.diff(np.log(misfits + _NEGLIGIBLE**1.2 * misfits[-1] + 1e-300))
    if wider := int(np.argmax(gaps[rank - 1 : length])):
        yield _rank_one_factors(matrices[: rank + wider])
    pool: list[Array] = []
    for size in np.unique(np.geomspace(rank, length, _MOST_WINDOWS).round().astype(int)):
        pool += _rank_one_factors(matrices[:size]) + _rank_one_factors(conditions.null_space(size)[1][:rank])
        if time_left() <= 0:
            break
    yield pool


def _rank_one_factors(matrices: Array) -> list[Array]:
    """Return the vectors a_k, given as many independent combinations of the a_k a_kᵀ (Jennrich's method).

    The pencil's second matrix is the combination nearest to the identity, which is as far from singular as the
    vectors allow. Of a few choices for the first, the one that parts the eigenvalues best is used.
    """
    count = len(matrices)
    basis = np.linalg.svd(np.concatenate(list(matrices)), full_matrices=False)[2][:count]
    small = basis @ matrices @ basis.T
    centre = np.tensordot(np.trace(small, axis1=1, axis2=2), small, 1)
    mixes = np.cos(np.outer(np.arange(1, _PENCILS + 1), np.arange(1, count + 1)))
    with np.errstate(all="ignore"):
        pencils = [eig(np.tensordot(mix, small, 1), centre) for mix in mixes]
        vectors = max(pencils, key=lambda pair: np.diff(np.sort(np.arctan(pair[0].real))).min(initial=np.pi))[1]
    # Noise can pair two eigenvectors as complex conjugates, and the sum of their parts keeps them distinct.
    return list((centre @ (vectors.real + vectors.imag)).T @ basis)
