"""Simulated amplifiers, and the signals that drive them."""

import numpy as np
from scipy import signal


def complex_noise(rng, samples):
    return (rng.normal(size=samples) + 1j * rng.normal(size=samples)) / 2**0.5


def carrier(rng, samples, width=0.2, rms=0.33, peak=1.0):
    """Noise in a channel of this width, in cycles a sample, with its peaks clipped and filtered."""
    channel = signal.firwin(161, width, window=("kaiser", 8))
    x = signal.fftconvolve(complex_noise(rng, samples + 800), channel, "same")
    x *= rms / x.std()
    for _ in range(3):
        x -= signal.fftconvolve(x - x / np.maximum(1, abs(x) / peak), 2 * channel, "same")
    return x[400:-400]


def ripple(rng, taps, size=0.12):
    """A filter that is nearly a wire."""
    b = np.r_[1, size * complex_noise(rng, taps - 1) * 0.6 ** np.arange(taps - 1)]
    return lambda x: signal.lfilter(b, 1, x)


def rapp_curve(rng):
    level, knee, twist = rng.uniform(0.8, 1.1), rng.uniform(1.2, 3), rng.uniform(-0.4, 0.4)
    return lambda v: v / (1 + abs(v / level) ** (2 * knee)) ** (0.5 / knee) * np.exp(1j * twist * abs(v) ** 2)


def saleh(rng):
    front, back, bend, twist = ripple(rng, 3), ripple(rng, 4), rng.uniform(0.3, 0.6), rng.uniform(0.5, 1.5)

    def amplifier(u):
        v = front(u)
        return back(2 * v / (1 + bend * abs(v) ** 2) * np.exp(1j * twist * abs(v) ** 2 / (1 + 3 * abs(v) ** 2)))

    return amplifier


def rapp(rng):
    """Between two resonant filters, which no few taps can replace."""
    curve, poles = rapp_curve(rng), 0.35 * np.exp(2j * np.pi * rng.uniform(size=2))
    return lambda u: signal.lfilter([1], [1, -poles[1]], curve(signal.lfilter([1 - 0.35], [1, -poles[0]], u)))


def doherty(rng):
    """A main amplifier, and a peaking one that sets in at a threshold, each with filters of its own."""
    main, filters, threshold = rapp_curve(rng), [ripple(rng, 3, 0.2) for _ in range(4)], rng.uniform(0.35, 0.5)
    share = 0.5 * np.exp(1j * rng.uniform(-0.6, 0.6))

    def amplifier(u):
        v = filters[0](u)
        peaking = share * np.maximum(abs(v) - threshold, 0) * np.exp(1j * np.angle(v))
        return filters[1](peaking) + filters[2](0.6 * main(filters[3](u) / 0.6))

    return amplifier


def long_memory(rng):
    """A supply that sags with the power of the last dozens of samples, and a reflection from a long cable."""
    curve, pole, echo = rapp_curve(rng), np.exp(-1 / rng.uniform(10, 60)), rng.integers(30, 90)

    def amplifier(u):
        supply = 1 - 0.8 * signal.lfilter([1 - pole], [1, -pole], abs(u) ** 2)
        y = supply * curve(u / supply**0.5)
        return y + 0.02j * np.pad(y, (echo, 0))[: len(y)]

    return amplifier


def imbalance(rng):
    """I/Q imbalance and carrier leakage, both in the modulator and in the receiver."""
    inner, (first, last, leakage, offset) = saleh(rng), 0.02 * complex_noise(rng, 4)

    def amplifier(u):
        y = inner(u + first * u.conj() + leakage)
        return y + last * y.conj() + offset

    return amplifier


def late(rng):
    """A capture that is dozens of samples early or late, and by a fraction of one more."""
    inner, delay = saleh(rng), rng.uniform(-60, 60)
    return lambda u: inner(np.fft.ifft(np.fft.fft(u) * np.exp(-2j * np.pi * np.fft.fftfreq(len(u)) * delay)))


def polynomial(rng):
    """A memory polynomial, on which that baseline is the true model."""
    sizes = {0: 0.15, 2: 0.1, 4: 0.04}
    taps = {power: size * complex_noise(rng, 4) * 0.7 ** np.arange(4) for power, size in sizes.items()}
    return lambda u: u + sum(signal.lfilter(b, 1, u * abs(u) ** power) for power, b in taps.items())


AMPLIFIERS = {draw.__name__: draw for draw in (saleh, rapp, doherty, long_memory, imbalance, late, polynomial)}


def experiment(name, samples, seed, snr_db=50):
    """Return a training input and its noisy output, and a test input and its output without noise."""
    rng = np.random.default_rng([seed, list(AMPLIFIERS).index(name)])
    amplifier = AMPLIFIERS[name](rng)
    u, test_u = carrier(rng, samples + 400), carrier(rng, 10_000)
    y = amplifier(u)
    y += 10 ** (-snr_db / 20) * y.std() * complex_noise(rng, len(y))
    return u[200:-200], y[200:-200], test_u, amplifier(test_u)
