"""The inverse of a model's mean linear response, which may look ahead."""

import numpy as np
from scipy import fft

from pwhkit._inversion.plant import Plant
from pwhkit._schema.base import Array

_DEEPEST = 1e-3  # of the largest gain: a deeper notch is not filled, as that would raise the input by over 60 dB
_BLOCKED, _STEEPNESS = 0.02, 4  # of the largest gain, at which `passed` halves a signal; and the order of its edge
_ROLLED_OFF = 2.0  # times that gain. A response that stays above it is left alone.
_ROOM = 1_024  # samples beside the signal for the inverse's own ringing
_NEGLIGIBLE = 1e-7  # of the inverse's energy, or −70 dB
_REGRESSED_SAMPLES, _PAST = 10_000, 64  # of the filter that measures the look-ahead, and its lags
_NOISE = 0.01  # of the error allowed, on that filter's input, so that it cannot rest on bands that hold nothing
_SIDE = 10  # the most that is left unjudged at each end is one part in so many


class LinearInverse:
    """(Kᴴ K + ε I)⁻¹ Kᴴ at each frequency: the Tikhonov inverse of a plant's mean response K around the input z.

    K is 1 × 1 for a real signal, and 2 × 2 for the I and Q of a complex one. Signals are (samples, parts).
    """

    def __init__(self, plant: Plant, z: Array) -> None:
        self._samples, self._lags, self._delay = len(z), plant.lags, plant.delay
        self._size = fft.next_fast_len(len(z) + 2 * plant.lags + _ROOM)
        response = fft.rfft(np.nan_to_num(plant.mean_response(z), posinf=0, neginf=0), self._size, axis=0)
        self.gain = float(np.linalg.norm(response, axis=(1, 2)).max()) / z.shape[1] ** 0.5
        """The largest gain, over all frequencies."""
        self._response = response / (self.gain or 1.0)
        adjoint = self._response.conj().transpose(0, 2, 1)
        self._inverse = np.linalg.solve(adjoint @ self._response + _DEEPEST**2 * np.eye(z.shape[1]), adjoint)

    def __call__(self, y: Array) -> Array:
        """Return the input for which the linear response is y."""
        advanced = np.roll(np.pad(y, ((0, self._size - len(y)), (0, 0))), -self._delay, axis=0)
        spectrum = np.einsum("fab,fb->fa", self._inverse, fft.rfft(advanced, axis=0))
        return np.asarray(fft.irfft(spectrum, self._size, axis=0)[: len(y)] / (self.gain or 1.0))

    def passed(self, signal: Array) -> Array:
        """Return a signal without the frequencies that the response blocks. Its mean stays."""
        _, gains, directions = np.linalg.svd(self._response)
        if gains.min() > _ROLLED_OFF * _BLOCKED:
            return signal
        removed = 1 / (1 + (gains / _BLOCKED) ** _STEEPNESS)
        room = self._size - len(signal)
        padded = np.pad(signal - signal.mean(axis=0), ((room // 2, room - room // 2), (0, 0)), "reflect")
        spectrum = np.einsum("fka,fk,fkb,fb->fa", directions.conj(), removed, directions, fft.rfft(padded, axis=0))
        return np.asarray(signal - fft.irfft(spectrum, self._size, axis=0)[room // 2 :][: len(signal)])

    def lookahead(self, z: Array, most: int, error: float) -> int:
        """Return how far beyond the model's delay a filter must look ahead, to recover z from the response to it.

        The filter may leave the relative mean square `error`, or twice what it leaves when it looks ahead the `most`.
        """
        z = (z - z.mean(axis=0))[:_REGRESSED_SAMPLES]
        spectrum = np.einsum("fab,fb->fa", self._response, fft.rfft(z, self._size, axis=0))
        y = fft.irfft(spectrum, self._size, axis=0)[: len(z)]
        past = min(_PAST, len(z) // _SIDE)
        windows = np.lib.stride_tricks.sliding_window_view(y, past + most + 1, axis=0)
        regressors = windows.transpose(0, 2, 1).reshape(len(windows), -1)  # in the order of time
        target, gram = z[past : len(z) - most], regressors.T @ regressors
        gram += (_NOISE * error * gram.diagonal().max() + np.finfo(float).tiny) * np.eye(len(gram))
        # Through the Cholesky factor, one solve gives what each regressor explains beyond the earlier ones.
        explained = np.square(np.linalg.solve(np.linalg.cholesky(gram), regressors.T @ target)).sum(axis=1)
        left = 1 - explained.cumsum()[z.shape[1] - 1 :: z.shape[1]][past:] / (np.sum(target**2) or 1.0)
        return int(np.argmax(left <= max(error, 2 * left[-1])))

    @property
    def _precursor(self) -> int:
        """The samples by which the inverse begins early, beyond the model's delay."""
        energy = np.square(fft.irfft(self._inverse, self._size, axis=0)).sum(axis=(1, 2))
        early = np.cumsum(energy[self._size // 2 :])
        return int(np.count_nonzero(early > _NEGLIGIBLE * energy.sum()))

    @property
    def interior(self) -> slice:
        """The outputs that do not depend on what came before the signal, or comes after it."""
        edge = min(self._lags + 2 * self._precursor, self._samples // _SIDE)
        return slice(max(self._delay, 0) + edge, self._samples + min(self._delay, 0) - edge)

    def weak_share(self, y: Array, depth: float) -> float:
        """Return the share of a signal's energy that the response passes with less than `depth` of its largest gain."""
        directions, gains, _ = np.linalg.svd(self._response)
        spectrum = fft.rfft(y * np.hanning(len(y) + 2)[1:-1, None], self._size, axis=0)
        energy = np.abs(np.einsum("fab,fa->fb", directions.conj(), spectrum)) ** 2
        return float(energy[gains < depth].sum() / (energy.sum() or 1.0))
