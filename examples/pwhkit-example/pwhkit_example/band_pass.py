"""An initializer."""

import numpy as np

import pwhkit


class BandPass(pwhkit.Initializer):
    """Starts each front filter as a windowed cosine, at a random frequency in a band of its own."""

    name = "band-pass"

    def declines(self, problem):
        if problem.shape.front_taps < problem.shape.branches:
            return "the front filters are too short to give each branch a band. Lengthen their memory"
        return None

    def starts(self, problem, rng):
        branches, taps = problem.shape.branches, problem.shape.front_taps
        lags, window = np.arange(taps) - (taps - 1) / 2, np.hamming(taps + 2)[1:-1]
        while True:
            frequencies = np.pi * (np.arange(branches) + rng.random(branches)) / branches
            yield problem.from_fronts(window * np.cos(np.outer(frequencies, lags)))
