"""Whether a model depends on the instants at which it is sampled."""

import numpy as np

from pwhkit import TrialFit
from pwhkit.numerics import excited_stretch
from pwhkit_plugins.screens._warp import resampled

_SAMPLES = 10_000  # plenty for a ratio of variances
_NOTICEABLE = 0.02  # noise variances; a model that was fitted on the wrong clock hides most of its aliases


def has_aliases(trial: TrialFit) -> bool:
    """Return whether the model G noticeably fails to commute with a shift S by half a sample.

    The difference S⁻¹ G S u − G u vanishes unless a curve has harmonics beyond Nyquist.
    """
    u = max((record.u for record in excited_stretch(trial.records, _SAMPLES)), key=len)
    times = np.arange(len(u), dtype=float)
    # Both runs are compared a quarter of a sample from their own instants, where the interpolator is equally exact.
    early, late = (
        resampled(trial.model.simulate(resampled(u, times + first)), times + 0.75 - first) for first in (0.0, 0.5)
    )
    ends = len(u) // 8  # where the run settles, and the interpolator lacks samples
    return bool(np.var((early - late)[ends : len(u) - ends]) > _NOTICEABLE * trial.variance)
