"""The numerical methods from which the built-in plugins are made, for use in your own."""

from pwhkit._assess.channel_tests import ResidualTests
from pwhkit._assess.residual_tests import residual_tests
from pwhkit._fitting.from_rest import rest_suffices
from pwhkit._model.probing import has_feedthrough
from pwhkit._numerics.compiled import compiled
from pwhkit._numerics.cross_correlation import HIGHEST_DEGREE, wiener_energy, wiener_estimate, wiener_output
from pwhkit._numerics.descent import Descent
from pwhkit._numerics.levenberg_marquardt import LeastSquaresProblem, Minimum, levenberg_marquardt
from pwhkit._numerics.precision import EXACT
from pwhkit._numerics.rational import rational_fit
from pwhkit._numerics.robust import robust_scale
from pwhkit._numerics.signals import (
    FEW_LEVELS,
    FEW_MOTIONS,
    SPECTRAL_FLOOR,
    autocovariance,
    effective_samples,
    input_shape,
    interpolated,
    is_off_centre,
    lagged_products,
    whitened_inputs,
)
from pwhkit._numerics.spectra import acpr, channel_powers, power_spectrum
from pwhkit._numerics.stretch import excited_stretch
from pwhkit._numerics.subspace import LinearFit, Subspace
from pwhkit._numerics.volterra_regression import Equations, Monomials, monomial_count
from pwhkit._pwh.kernels.block_updates import Groups, Indices, block_step, parameter_groups, solve_semidefinite
from pwhkit._pwh.kernels.branch_proposals import propose_branches, propose_shifts
from pwhkit._pwh.kernels.branch_search import BranchSearch
from pwhkit._pwh.kernels.front_choice import choose_fronts, complete_fronts, distinct_fronts
from pwhkit._pwh.kernels.kernel_stack import stack_kernels
from pwhkit._pwh.kernels.unstructured_cp import UnstructuredCp, cp_refusal
from pwhkit._schema.ports import from_real_channels, real_channels
from pwhkit._schema.spans import mask_of, spans_of

__all__ = [
    "EXACT",
    "FEW_LEVELS",
    "FEW_MOTIONS",
    "HIGHEST_DEGREE",
    "SPECTRAL_FLOOR",
    "BranchSearch",
    "Descent",
    "Equations",
    "Groups",
    "Indices",
    "LeastSquaresProblem",
    "LinearFit",
    "Minimum",
    "Monomials",
    "ResidualTests",
    "Subspace",
    "UnstructuredCp",
    "acpr",
    "autocovariance",
    "block_step",
    "channel_powers",
    "choose_fronts",
    "compiled",
    "complete_fronts",
    "cp_refusal",
    "distinct_fronts",
    "effective_samples",
    "excited_stretch",
    "from_real_channels",
    "has_feedthrough",
    "input_shape",
    "interpolated",
    "is_off_centre",
    "lagged_products",
    "levenberg_marquardt",
    "mask_of",
    "monomial_count",
    "parameter_groups",
    "power_spectrum",
    "propose_branches",
    "propose_shifts",
    "rational_fit",
    "real_channels",
    "residual_tests",
    "rest_suffices",
    "robust_scale",
    "solve_semidefinite",
    "spans_of",
    "stack_kernels",
    "whitened_inputs",
    "wiener_energy",
    "wiener_estimate",
    "wiener_output",
]
