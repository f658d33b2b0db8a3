"""The models from which a search begins. Lag 0 of each lies at `delay`."""

from collections.abc import Sequence

import numpy as np

from pwhkit import Record
from pwhkit_plugins.baseband.baselines import MemoryPolynomial
from pwhkit_plugins.baseband.branch import EnvelopeBranch
from pwhkit_plugins.baseband.envelope import Envelope
from pwhkit_plugins.baseband.model import Baseband
from pwhkit_plugins.baseband.regression import fit_polynomial
from pwhkit_plugins.baseband.space import Space
from pwhkit_plugins.baseband.taps import Taps

_POWERS = 3  # orders 3, 5 and 7 follow the compression of most amplifiers


def one_branch(records: Sequence[Record], space: Space, delay: int) -> Baseband:
    """Return the static curve that fits best, between filters of three taps that do nothing yet."""
    powers = [0, *space.lowest_powers(_POWERS)]
    pairs = [record.aligned(delay) for record in records]
    u, y = np.concatenate([pair.u for pair in pairs]), np.concatenate([pair.y for pair in pairs])
    curve = np.linalg.lstsq(u[:, None] * np.abs(u[:, None]) ** powers, y, rcond=None)[0]
    if 0 not in space.powers or len(powers) == 1:  # the gain then belongs to the linear path
        linear, powers, curve = Taps(lags=[0], values=curve[:1]), powers[1:], curve[1:]
    else:
        linear = Taps()
    if not powers:
        return Baseband.aligned(delay, linear=linear)
    lags = [-1, 1] if delay >= 2 else [1]
    front, back = (Taps(unit_lag=0).with_lags(lags if most else []) for most in space.memory)
    branch = EnvelopeBranch(front=front, envelope=Envelope(powers=powers, coefficients=curve), back=back)
    return Baseband.aligned(delay, linear=linear, branches=[branch])


def memory_polynomial(records: Sequence[Record], space: Space, delay: int) -> Baseband:
    """Return the memory polynomial of the baseline, as far as the records leave it room."""
    room = {"lookahead": delay, "memory": space.skip - delay, "order": space.max_branches + 1}
    choices = {
        name: [size for size in sizes if size <= room[name.removeprefix("linear_")]]
        for name, sizes in MemoryPolynomial().choices().items()
    }
    return fit_polynomial(records, choices, delay)
