"""A structure."""

import numpy as np

import pwhkit


class LinearPhase(pwhkit.LinearStructure):
    """Front filters with symmetric taps, which delay all frequencies alike."""

    name = "linear-phase"

    def front_basis(self, taps):
        mirrored_pairs = np.eye(taps) + np.eye(taps)[::-1]
        basis = mirrored_pairs[:, : (taps + 1) // 2]
        return basis / np.linalg.norm(basis, axis=0)
