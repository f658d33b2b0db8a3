"""Simulated devices, inputs, and the ways in which a lab spoils a record of them.

A flaw takes a generator and a clean input and output, and returns both as they were recorded.
"""

import numpy as np
from scipy import signal


def _low_pass(rng):
    order, corner = rng.integers(1, 4), rng.uniform(0.1, 0.5)
    return signal.cheby1(order, rng.uniform(0.2, 2), corner) if rng.random() < 0.5 else signal.butter(order, corner)


CURVES = {
    "soft clip": lambda v: np.arctan(3 * v + 0.4),
    "hard clip": lambda v: np.clip(v, -0.5, 0.7),
    "dead zone": lambda v: v - np.clip(v, -0.25, 0.25),
    "cubic": lambda v: v + 0.5 * v**2 + v**3,
    "rectifier": lambda v: np.logaddexp(0, 8 * v) / 8,
    "linear": lambda v: v,
}


def device(rng, curve, form):
    """Return a curve between two random filters, before one ("Hammerstein") or after one ("Wiener")."""
    front, back = (([1.0], [1.0]) if form == absent else _low_pass(rng) for absent in ("Hammerstein", "Wiener"))
    return lambda u: signal.lfilter(*back, CURVES[curve](signal.lfilter(*front, u)))


def with_slow_pole(rng, fast):
    """Return a device whose gain creeps, over a tenth to a third of 3,000 samples."""
    pole = np.exp(-1 / rng.uniform(300, 1000))
    return lambda u: signal.lfilter([1 + 0.5 * (1 - pole), -pole], [1, -pole], fast(u))


def _bursts(rng, samples):
    return rng.normal(0, 0.8, samples) * np.repeat(np.arange(10) % 3 != 1, -(-samples // 10))[:samples]


INPUTS = {
    "white": lambda rng, samples: rng.normal(0, 0.8, samples),
    "uniform": lambda rng, samples: rng.uniform(-1.5, 1.5, samples),
    "coloured": lambda rng, samples: signal.lfilter([0.5], [1, -0.8], rng.normal(size=samples)),
    "steps": lambda rng, samples: np.repeat(rng.uniform(-1.3, 1.3, samples // 8 + 1), 8)[:samples],
    "bursts": _bursts,
}


def _places(rng, y, count, length=1):
    return (rng.integers(100, len(y) - 100 - length, count)[:, None] + np.arange(length)).ravel()


def _set(signal, places, values):
    changed = signal.copy()
    changed[places] = values
    return changed


def spikes(rng, u, y):
    places = _places(rng, y, rng.integers(1, 30))
    return u, _set(y, places, y[places] + y.std() * rng.uniform(1, 30, len(places)) * rng.choice([-1, 1], len(places)))


def filler(rng, u, y):
    places = _places(rng, y, rng.integers(1, 5), rng.integers(1, 40))
    return u, _set(y, places, rng.choice([-9999, 9.9e37, 32767, -99]))


def input_filler(rng, u, y):
    return _set(u, _places(rng, y, rng.integers(1, 4)), rng.choice([-9999, 9.9e37])), y


def stuck(rng, u, y):
    places = _places(rng, y, 1, rng.integers(10, 500))
    return u, _set(y, places, y[places[0]] if rng.random() < 0.5 else 0.0)


def missing_output(rng, u, y):
    return u, _set(y, _places(rng, y, rng.integers(1, 30), rng.integers(1, 20)), np.nan)


def missing_rows(rng, u, y):
    places = _places(rng, y, rng.integers(1, 10), rng.integers(1, 10))
    return _set(u, places, np.nan), _set(y, places, np.nan) if rng.random() < 0.5 else y


def clipped(rng, u, y):
    low, high = np.quantile(y, [rng.choice([0, rng.uniform(0.01, 0.08)]), 1 - rng.uniform(0.01, 0.08)])
    return u, np.clip(y, low, high)


def drift(rng, u, y):
    time = np.linspace(0, 1, len(y))
    return u, y + y.std() * 10 ** rng.uniform(-1.3, 0.5) * (time + rng.uniform(-1, 1) * time**2)


def jumps(rng, u, y):
    steps = np.arange(len(y)) >= rng.integers(len(y) // 10, len(y) * 9 // 10, (rng.integers(1, 3), 1))
    return u, y + y.std() * rng.uniform(0.1, 1, len(steps)) @ steps


def input_spikes(rng, u, y):
    return u + u.std() * rng.uniform(10, 20) * np.isin(np.arange(len(u)), rng.integers(len(u), size=4)), y


def warm_up(rng, u, y):
    return u, y + y.std() * rng.uniform(0.3, 4) * np.exp(-np.linspace(0, 1, len(y)) / rng.uniform(0.03, 0.8))


def hum(rng, u, y):
    time, size = np.arange(len(y)), y.std() * 10 ** rng.uniform(-1.5, 0)
    phase = 2 * np.pi * rng.uniform(0.01, 0.2) * time + rng.uniform(0, 1) * np.sin(4 * time / len(y))
    return u, y + sum(size / k * np.sin(k * phase + rng.uniform(0, 6)) for k in (1, 2, 3, 5)[: rng.integers(1, 5)])


def coloured_noise(rng, u, y):
    noise = signal.lfilter([1], [1, -rng.uniform(0.9, 0.98)], rng.normal(size=len(y)))
    return u, y + 0.1 * y.std() * noise / noise.std()


def clock_drift(rng, u, y):
    fine, rate = signal.resample_poly(y, 32, 1), rng.choice([-1, 1]) * 10 ** rng.uniform(-4, -2.5)
    return u, np.interp(np.arange(len(y)) * (1 - rate), np.arange(len(fine)) / 32, fine)


def lost_buffers(rng, u, y):
    signals = [u, y]
    for start in _places(rng, y[400:], rng.integers(1, 4)) + 200:
        which, size = rng.integers(2), rng.choice([1, 8, 64, 128]) * rng.choice([1, 1, -1])  # negative repeats them
        signals[which] = np.append(signals[which][:start], signals[which][start + size :])
    return tuple(part[: min(map(len, signals))] for part in signals)


def echo(rng, u, y):
    lag = rng.integers(200, len(y) // 3)
    return u, y + rng.choice([-1, 1]) * rng.uniform(0.1, 0.6) * np.pad(y, (lag, 0))[: len(y)]


def lead(rng, u, y):
    samples = int(10 ** rng.uniform(0, 2.5))
    return u[:-samples], y[samples:]


CONTROLLERS = {"P": (1.0, 0.0, 0.0), "PI": (0.8, 0.08, 0.0), "PID": (0.8, 0.06, 0.4), "on-off": None}


def closed_loop(rng, controller, *, curve="linear", delay=0, lag=0, steps=0.5, dither=0.0, noise=0.1, samples=3_000):
    """Return a plant, which is a curve before a lag, and its input and output under control, with a slow disturbance.

    The controller acts `delay` samples late, and the plant has a dead time of `lag`. `steps` is the size of the
    reference, and `dither` adds to the input.
    """
    pole, shape, gains = rng.uniform(0.7, 0.9), CURVES[curve], CONTROLLERS[controller]
    disturbance = signal.lfilter([noise], [1, -rng.uniform(0.7, 0.95)], rng.normal(size=samples))
    reference = steps * np.repeat(rng.normal(size=samples // 40 + 1), 40)
    u, y, errors = dither * rng.normal(size=samples), np.zeros(samples), np.zeros(samples + delay + 1)
    state = total = 0.0
    for k in range(samples):
        y[k] = state + disturbance[k]
        errors[k] = reference[k] - y[k]
        error, before = errors[k - delay], errors[k - delay - 1]
        total += error
        u[k] += np.dot(gains, (error, total, error - before)) / (1 + (delay + lag) / 2) if gains else np.sign(error)
        state = pole * state + (1 - pole) * shape(u[k - lag] if k >= lag else 0.0)
    return lambda u: signal.lfilter([0] * (1 + lag) + [1 - pole], [1, -pole], shape(u)), u, y


def both(first, second):
    return lambda rng, u, y: second(rng, *first(rng, u, y))


# Each flaw, and the findings that must name it.
FLAWS = {
    "spikes": (spikes, {"outliers"}),
    "spikes in the input": (input_spikes, {"outliers"}),
    "filler": (filler, {"outliers"}),
    "filler in the input": (input_filler, {"outliers"}),
    "stuck or zeroed": (stuck, {"outliers"}),
    "missing output": (missing_output, {"gaps"}),
    "missing input": (missing_rows, {"gaps"}),
    "clipped": (clipped, {"clipping"}),
    "drift": (drift, {"drift"}),
    "warm-up": (warm_up, {"drift"}),
    "jumps of the level": (jumps, {"drift"}),
    "hum": (hum, {"hum"}),
    "coloured noise": (coloured_noise, {"noise"}),
    "clock drift": (clock_drift, {"timing"}),
    "lost buffers": (lost_buffers, {"timing"}),
    "echo": (echo, {"echo"}),
    "lost buffers and hum": (both(lost_buffers, hum), {"timing", "hum"}),
    "lead": (lead, {"timing"}),
    "lead and hum": (both(lead, hum), {"timing", "hum"}),
    "hum and spikes": (both(hum, spikes), {"hum", "outliers"}),
    "warm-up and gaps": (both(warm_up, missing_rows), {"drift", "gaps"}),
    "drift and clipping": (both(drift, clipped), {"drift", "clipping"}),
}

# Inputs that cannot determine a device. Two levels can, if a filter comes before its curve.
POOR_INPUTS = {
    "one sine": lambda rng, samples: 1.3 * np.sin(rng.uniform(0.02, 1) * np.arange(samples)),
    "one step": lambda rng, samples: 1.0 * (np.arange(samples) > rng.integers(50, samples // 2)),
    "two levels": lambda rng, samples: np.repeat(rng.choice([-1.0, 1.0], samples), rng.integers(20, 60))[:samples],
}


def integrating(fast, count=1, rate=0.0, leak=0.0):
    """Return a device whose response and a constant `rate` are summed `count` times. The last sum may leak."""
    poles = np.poly([1.0] * (count - 1) + [1 - leak])
    return lambda u: signal.lfilter([1.0], poles, fast(u) + rate)


def _integrator(rng, fast, u, fresh, noise):
    """The noise is relative to the output's rate, and the device's mean rate is taken out, as a load would."""
    truth = integrating(fast, rate=-fast(u).mean())
    size = 10 * noise * fast(u).std()
    return truth, u, truth(u) + rng.normal(0, size, len(u)), fresh, noise


def _in_loop(controller):
    def rig(rng, fast, u, fresh, noise):
        curve = rng.choice(["linear", "soft clip", "cubic"])
        truth, u, y = closed_loop(rng, controller, curve=curve, steps=0.4, noise=0.04, samples=len(u))
        return truth, u, y, rng.choice(u, len(u) // 10).repeat(10), np.std(y - truth(u)) / truth(u).std()

    return rig


# Devices that need another kind of fit. Each gives a device, its record, a fresh input and the relative noise.
OTHER_RIGS = {
    "integrator": (_integrator, {"integrator"}),
    "P loop": (_in_loop("P"), {"closed-loop"}),
    "PI loop": (_in_loop("PI"), {"closed-loop"}),
}


def motor(lag, friction=0.0, load=0.0):
    """Return an inertia with a time constant of `lag` samples and Coulomb friction: a step from force to position."""
    speed = position = 0.0

    def step(force):
        nonlocal speed, position
        free = speed + (force - load - speed) / lag
        speed = np.sign(free) * max(abs(free) - friction / lag, 0.0)
        position += speed
        return position

    return step
