"""Models and simulated amplifiers for the tests of the baseband family."""

import subprocess

import numpy as np
from scipy import signal

from outputs.models import tool
from outputs.test_c import STRICT
from pwhkit_plugins.baseband import Baseband, Envelope, EnvelopeBranch, Taps


def noise(rng, samples):
    return (rng.normal(size=samples) + 1j * rng.normal(size=samples)) / 2**0.5


def carrier(samples, seed=0, rms=0.35, peak=1.0):
    """Noise in a channel a fifth of the sample rate wide, with its peaks limited."""
    x = signal.fftconvolve(noise(np.random.default_rng(seed), samples + 128), signal.firwin(129, 0.2), "valid")
    x *= rms / x.std()
    return x / np.maximum(1, abs(x) / peak)


def nmse_db(modelled, y, edge=100):
    return 20 * np.log10(np.linalg.norm((modelled - y)[edge:-edge]) / np.linalg.norm(y[edge:-edge]))


def saleh(u):
    """Saleh's curves between two short filters."""
    v = signal.lfilter([1, 0.12 - 0.08j], 1, u)
    power = abs(v) ** 2
    return signal.lfilter([1, -0.1j, 0.04], 1, 2 * v / (1 + 0.45 * power) * np.exp(0.5j * power / (1 + power)))


def measured(device, samples, seed=0, snr_db=50):
    u = carrier(samples, seed)
    y = device(u)
    return u, y + 10 ** (-snr_db / 20) * y.std() * noise(np.random.default_rng([seed, 1]), samples)


def every_block(main_delay=0):
    """A model that uses every field."""
    spline = Envelope(
        powers=(0, 2, 1, 3), knots=(0, 0, 0.5, 0.9), coefficients=[1, -0.1j, -0.2, 0.03], scale=0.5, limit=0.7
    )
    return Baseband.aligned(
        main_delay,
        fraction=0.3,
        input_image=Taps(lags=(-1, 0), values=[0.01j, 0.03]),
        leakage=0.02 - 0.01j,
        linear=Taps(lags=(-3, 0, 7), values=[0.05, 0.4 + 0.1j, -0.02j]),
        branches=[
            EnvelopeBranch(
                front=Taps(lags=(-1, 2), values=[0.2j, -0.1], unit_lag=0),
                envelope=spline,
                modulation=Taps(lags=(-2, 1), values=[0.05, 0.1j], unit_lag=0),
                back=Taps(lags=(-1, 1), values=[0.1, 0.2 - 0.1j], unit_lag=0),
            ),
            EnvelopeBranch(
                front=Taps(lags=(0,), values=[1.5j], unit_lag=1),
                envelope=Envelope(powers=(1, 2), coefficients=[0.01j, -0.03]),
                time_constant=6.0,
            ),
        ],
        output_image=Taps(lags=(0, 1), values=[0.02, -0.01j]),
        offset=0.01j,
    )


MAIN = """
#include <stdio.h>
#include <string.h>
int main(void) {
    amp_state rest, settled;
    amp_iq u, y, z;
    int first = 1;
    memset(&rest, 0x55, sizeof rest);
    amp_init(&rest);
    while (scanf("%lf %lf", &u.i, &u.q) == 2) {
        if (first) amp_settle(&settled, u);
        first = 0;
        y = amp_step(&rest, u);
        z = amp_step(&settled, u);
        printf("%.17g %.17g %.17g %.17g\\n", y.i, y.q, z.i, z.q);
    }
    return 0;
}
"""


def run_c(files, u):
    """Compile amp.c, and return its outputs from rest and from a settled start."""
    source, header = files
    main, program = source.with_name("main.c"), source.with_name("program")
    main.write_text(MAIN)
    subprocess.run([tool("gcc"), *STRICT, "-include", header, source, main, "-lm", "-o", program], check=True)
    samples = " ".join(map(repr, u.view(float).tolist()))
    printed = subprocess.run([program], input=samples, capture_output=True, text=True, check=True).stdout
    return np.array(printed.split(), float).view(complex).reshape(-1, 2).T
