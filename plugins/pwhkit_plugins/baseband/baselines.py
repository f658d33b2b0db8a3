"""The models that a baseband fit is compared with."""

from collections.abc import Sequence

from pydantic import Field

from pwhkit import Baseline, Model, Ports, Record
from pwhkit_plugins.baseband.envelope import HIGHEST_POWER
from pwhkit_plugins.baseband.model import Baseband
from pwhkit_plugins.baseband.regression import fit_polynomial

_LONGEST = 64  # lags that may be asked for: the work grows with the square of the terms
# The sizes that are tried rise roughly geometrically, since the error changes ever more slowly with them.
_FIR_CHOICES = {"order": [1], "memory": [0, 1, 2, 4, 8, 16, 32, 64], "lookahead": [0, 1, 2, 4, 8, 16]}


class _Polynomial(Baseline):
    @classmethod
    def accepts(cls, ports: Ports) -> bool:
        return Baseband.accepts(ports)


class ComplexFir(_Polynomial):
    """A complex FIR filter and an offset, with its lags chosen by cross-validation."""

    name = "complex-fir"

    def fit(self, records: Sequence[Record], beside: Model | None = None) -> Baseband:
        return fit_polynomial(records, _FIR_CHOICES)


class MemoryPolynomial(_Polynomial):
    """The usual model of a power amplifier with memory, with a coefficient for every order k and lag m.

        y[n] = offset + Σₖ Σₘ aₖₘ · u[n − m] · |u[n − m]| ^ (k − 1)

    Lag 0 lies at the peak of the cross-correlation. Sizes that are not given are chosen by cross-validation, which may
    give the linear term more lags than the others.
    """

    name = "memory-polynomial"
    title = "memory polynomial"
    order: int | None = Field(None, ge=1, le=HIGHEST_POWER, description="The highest order k.")
    memory: int | None = Field(None, ge=0, le=_LONGEST, description="The largest lag m.")
    lookahead: int | None = Field(None, ge=0, le=_LONGEST, description="How far the lags reach ahead.")

    def choices(self) -> dict[str, list[int]]:
        """Return the values that each of the `Sizes` may take."""
        return {
            "order": _open(self.order, [2, 3, 4, 5, 6, 7, 8, 9]),
            "linear_memory": _open(self.memory, [0, 4, 8, 16, 32]),
            "linear_lookahead": _open(self.lookahead, [0, 2, 4, 8]),
            "memory": _open(self.memory, [0, 1, 2, 3, 4, 6, 9, 12]),
            "lookahead": _open(self.lookahead, [0, 1, 2, 4]),
        }

    def fit(self, records: Sequence[Record], beside: Model | None = None) -> Baseband:
        return fit_polynomial(records, self.choices())


class GeneralizedMemoryPolynomial(MemoryPolynomial):
    """The memory polynomial, and the cross terms `u[n − m] · |u[n − m − l]| ^ (k − 1)` for lags l of either sign.

    See Morgan, Ma, Kim, Zierdt and Pastalan, IEEE Transactions on Signal Processing 54, 2006.
    """

    name = "generalized-memory-polynomial"
    title = "generalized memory polynomial"
    cross_lags: int | None = Field(None, ge=1, le=8, description="The largest lag l of an envelope, either way.")

    def choices(self) -> dict[str, list[int]]:
        return super().choices() | {
            "cross_order": _open(self.order, [2, 3, 4, 5, 6]),
            "cross_lags": _open(self.cross_lags, [1, 2, 3]),
            "cross_memory": _open(self.memory, [0, 1, 2, 4]),
        }


def _open(given: int | None, usual: list[int]) -> list[int]:
    return usual if given is None else [given]
