"""The Volterra kernels of branches."""

from collections.abc import Iterable, Mapping

from pwhkit._numerics.tensors import shift_matrix, sum_of_powers
from pwhkit._schema.base import Array
from pwhkit._schema.kernel_set import require_kernel_memory


def kernels_of_branches(branches: Iterable[tuple[Array, Array, Mapping[int, float]]], memory: int) -> dict[int, Array]:
    """Return h_d = Σ_r c_rd Σ_j q_rj (p_r delayed by j)^⊗d from each branch's (p, q, {d: c})."""
    kernels: dict[int, Array] = {}
    for front, back, series in branches:
        require_kernel_memory(memory, series)
        for degree, coefficient in series.items():
            taps = back[: memory + 1] if degree else back
            term = sum_of_powers(shift_matrix(front, len(taps), memory + 1), coefficient * taps, degree)
            kernels[degree] = kernels.get(degree, 0.0) + term
    return kernels
