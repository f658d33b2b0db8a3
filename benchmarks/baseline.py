"""The linear baseline beside plain FIR, ARX and output-error fits, on simulated devices.

Each method is fitted to a noisy record. Its fit is then measured against the noise-free output for the input that
follows, in one free run through both.
"""

import argparse

import numpy as np
from scipy import signal

import pwhkit
from pwhkit.numerics import rational_fit
from pwhkit_plugins.baselines.linear import fit_linear

WARM_UP = 2_000  # samples before the record, so that it does not start from rest


def steps(rng, samples, hold):
    lengths = rng.integers(hold // 2, 2 * hold, samples)
    return np.repeat(rng.uniform(-1, 1, samples // (hold // 2) + 1), lengths[: samples // (hold // 2) + 1])[:samples]


def coloured(rng, samples, pole):
    x = signal.lfilter([1], [1, -pole], rng.normal(size=samples))
    return x / x.std()


def lags(u, *time_constants):
    for pole in np.exp(-1 / np.array(time_constants)):
        u = signal.lfilter([0, 1 - pole], [1, -pole], u)
    return u


def delayed(x, samples):
    return np.append(np.zeros(samples), x)[: len(x)]


def structure(rng, samples):
    """Two to five modes with 0.3 to 2 % damping, under a band-limited force."""
    u = signal.lfilter(*signal.butter(6, 0.6), rng.normal(size=samples))
    y = np.zeros(samples)
    for angle in rng.uniform(0.1, 1.6, rng.integers(2, 6)):
        radius = np.exp(-angle * rng.uniform(0.003, 0.02))
        mode = signal.lfilter([0, 1], [1, -2 * radius * np.cos(angle), radius**2], u)
        y += rng.choice([-1, 1]) * rng.uniform(0.3, 1) * mode / mode.std()
    return u, y, 0.03 * rng.normal(size=samples)


def thermal(rng, samples):
    """Two slow lags after steps, with a slightly curved gain, drift and coloured noise."""
    u = steps(rng, samples, 80)
    y = lags(delayed(u + 0.1 * u**2, rng.integers(8)), rng.uniform(20, 80), rng.uniform(2, 15))
    return 5 + u, 40 + y, 0.1 * coloured(rng, samples, 0.998) + 0.04 * coloured(rng, samples, 0.8)


def dead_time(rng, samples):
    """A lag behind 20 to 300 samples of dead time."""
    u = steps(rng, samples, 20)
    return u, lags(delayed(u, rng.integers(20, 300)), rng.uniform(5, 40), 2), 0.1 * coloured(rng, samples, 0.5)


def audio(rng, samples):
    """Decaying notes and pauses at 48 kHz, through a high-pass, a clipper, a band-pass and a latency."""
    u, time = 1e-4 * rng.normal(size=samples), np.arange(6_000)
    for first in range(0, samples, len(time)):
        pitch = 2 * np.pi * rng.uniform(80, 500) / 48_000
        note = sum(np.sin(k * pitch * time + rng.uniform(0, 6)) / k**1.5 for k in range(1, 12))
        note = (note + 0.1 * coloured(rng, len(time), 0.95)) * np.exp(-time / 2_000)
        u[first : first + len(time)] += rng.choice([0, 0.3, 0.6, 1]) * note[: samples - first]
    v = signal.lfilter(*signal.butter(1, rng.uniform(30, 300), "high", fs=48_000), u)
    band = signal.butter(2, [rng.uniform(30, 100), rng.uniform(3_000, 6_000)], "band", fs=48_000, output="sos")
    y = signal.sosfilt(band, np.tanh(rng.uniform(3, 10) * v + 0.2))
    return u, delayed(y, rng.integers(200)), 0.01 * rng.normal(size=samples)


def low_order(rng, samples):
    """A low-pass of order 1 to 3 under a binary input."""
    u = np.sign(coloured(rng, samples, 0.6))
    y = signal.lfilter(*signal.butter(rng.integers(1, 4), rng.uniform(0.05, 0.4)), delayed(u, rng.integers(4)))
    return u, y, 0.15 * coloured(rng, samples, rng.uniform(0, 0.8))


def oversampled(rng, samples):
    """Time constants of hundreds to thousands of samples, in white noise."""
    u = steps(rng, samples, 3_000)
    return u, lags(u, rng.uniform(1_000, 3_000), rng.uniform(100, 500)), 0.1 * rng.normal(size=samples)


def echoes(rng, samples):
    """An FIR filter of 20 to 200 random taps."""
    u, taps = coloured(rng, samples, 0.5), rng.integers(20, 200)
    y = signal.lfilter(rng.normal(size=taps) * np.exp(-2 * np.arange(taps) / taps), 1, u)
    return u, y, 0.1 * rng.normal(size=samples)


FAMILIES = {
    "lightly damped modes": (structure, 800),
    "the same, longer": (structure, 10_000),
    "thermal, with drift": (thermal, 600),
    "dead time": (dead_time, 2_500),
    "clipped audio": (audio, 100_000),
    "short record": (low_order, 60),
    "low order": (low_order, 600),
    "oversampled": (oversampled, 50_000),
    "long FIR": (echoes, 5_000),
}


def lagged(x, first, count):
    return np.column_stack([delayed(x, lag) for lag in range(first, first + count)])


def by_bic(fits, samples):
    """Return the filter with the least BIC among (filter, mean square error) pairs."""
    return min(fits, key=lambda fit: samples * np.log(fit[1]) + (len(fit[0].a) + len(fit[0].b)) * np.log(samples))[0]


def regressions(u, y, sizes):
    skip = max(taps for taps, _ in sizes)
    for taps, poles in sizes:
        columns = np.column_stack([lagged(u, 0, taps), -lagged(y, 0, poles + 1)[:, 1:], np.ones(len(u))])[skip:]
        x = np.linalg.lstsq(columns.T @ columns, y[skip:] @ columns, rcond=1e-14)[0]
        yield pwhkit.Filter(b=x[:taps], a=np.append(1, x[taps:-1])), np.var(y[skip:] - columns @ x)


def plain_fir(u, y):
    return by_bic(regressions(u, y, [(2**k, 0) for k in range(1, 10) if 2**k <= len(u) / 4]), len(u))


def plain_arx(u, y):
    orders = [n for n in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32) if n <= len(u) / 10]
    return by_bic(regressions(u, y, [(n + 1, n) for n in orders]), len(u))


def plain_output_error(u, y):
    return by_bic([rational_fit(u, y, n, n) for n in (1, 2, 3, 4, 6, 8, 10) if n <= len(u) / 10], len(u))


def plain(method):
    def predict(record, u):
        block = method(record.u - record.u.mean(), record.y - record.y.mean())
        modelled = block.apply(u - record.u.mean())
        return modelled + np.mean(record.y - modelled[WARM_UP:][: len(record)])

    return predict


def baseline(record, u):
    system = fit_linear([record])
    static_gain = system.branches[0].front.frequency_response(0).real
    return system.simulate(u - record.u.mean()) + static_gain * record.u.mean()


METHODS = {
    "baseline": baseline,
    "ARX": plain(plain_arx),
    "output error": plain(plain_output_error),
    "FIR": plain(plain_fir),
}


def fits(device, samples, seed, methods):
    """Return each method's fit in percent on one device. A model that is worse than a constant counts as 0."""
    end = WARM_UP + samples
    u, y, noise = device(np.random.default_rng(seed), end + max(samples, 3_000))
    record = pwhkit.Record(u=u, y=y + y.std() * noise)[WARM_UP:end]
    with np.errstate(all="ignore"):
        errors = [np.mean((method(record, u) - y)[end:] ** 2) ** 0.5 for method in methods]
    return np.fmax(100 * (1 - np.array(errors) / y[end:].std()), 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=20, help="per family")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print("| family | samples |", " | ".join(METHODS), "|\n|" + " --- |" * (2 + len(METHODS)))
    for number, (label, (device, samples)) in enumerate(FAMILIES.items()):
        table = [fits(device, samples, [options.seed, number, i], METHODS.values()) for i in range(options.devices)]
        cells = [f"{np.median(column):.1f} ({column.min():.0f})" for column in np.transpose(table)]
        print(f"| {label} | {samples:,} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
