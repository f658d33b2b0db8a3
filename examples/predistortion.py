"""From a capture of a power amplifier to a predistorter in C. Everything is written to the current folder.

The amplifier, and so the capture and the result, are simulated. With --quick, the records and the searches are shorter.
"""

import sys

import numpy as np
from scipy import signal

import pwhkit
from pwhkit import drawing
from pwhkit.numerics import acpr, power_spectrum

RATE, WIDTH, SPACING = 100e6, 18e6, 20e6
SAMPLES, EFFORT = (3_000, 0.05) if "--quick" in sys.argv else (20_000, 1)
rng = np.random.default_rng(0)


def noise(samples):
    return rng.normal(size=samples) + 1j * rng.normal(size=samples)


def transmission(rms):
    """Noise that fills the channel, as an OFDM signal does, with its peaks clipped and filtered."""
    inside = abs(np.fft.fftfreq(SAMPLES, 1 / RATE)) < WIDTH / 2
    x = noise(SAMPLES)
    for _ in range(8):
        x = np.fft.ifft(inside * np.fft.fft(x / np.maximum(1, abs(x) / (2.3 * x.std()))))
    return rms * x / x.std()


def amplifier(u):
    """Stand in for the bench: a gain of 10 that compresses and turns the phase, between two matching networks."""
    v = signal.lfilter([1, 0.1 - 0.06j], 1, u)
    w = 10 * v / (1 + abs(v) ** 4) ** 0.25 * np.exp(0.35j * abs(v) ** 2)
    return signal.lfilter([1, -0.08j, 0.03], 1, w) + 1e-3 * noise(len(u))


# Capture at a higher drive than will be used: a predistorter raises the peaks, and the model must have seen them.
sent = transmission(rms=0.5)
received = amplifier(sent)
columns = np.column_stack([sent.real, sent.imag, received.real, received.imag])
np.savetxt("capture.csv", columns, delimiter=",", header="I_in,Q_in,I_out,Q_out", comments="")

record = pwhkit.read("capture.csv", sample_rate=RATE)
training, test = record[: 4 * SAMPLES // 5], record[4 * SAMPLES // 5 :]
selector = f"baseband:effort={EFFORT}"
model = pwhkit.identify(training, baseline="memory-polynomial", selector=selector)
channel = {"channel_width": WIDTH, "channel_spacing": SPACING}
print(pwhkit.validate(model, test, options=channel), end="\n\n")

predistorter = pwhkit.predistort(model, transmission(rms=0.32), gain=10, peak=1.1, selector=selector)
print(predistorter.verdict, end="\n\n")

# Send a fresh signal through the simulated amplifier, which pwhkit knows only from the capture.
wanted = transmission(rms=0.32)
outputs = {"without predistortion": amplifier(wanted), "with predistortion": amplifier(predistorter.simulate(wanted))}
figure, ((axes,),) = drawing.panels(size=(8, 3.4))
for name, y in outputs.items():
    print(f"Simulated ACPR {name}: {max(acpr(y, WIDTH, SPACING, RATE)):.1f} dB")
    frequencies, density = power_spectrum(y, RATE)
    in_channel = density[abs(frequencies) < WIDTH / 2].mean()
    axes.plot(frequencies / 1e6, 10 * np.log10(density / in_channel), linewidth=0.9, label=name)
drawing.label(axes, "Output of a simulated amplifier", "frequency (MHz)", "power density (dB)")
drawing.legend(axes)
figure.savefig("predistortion.png", dpi=110)

print("Wrote predistortion.png", *pwhkit.export(predistorter, "predistorter.c", to="c"))
