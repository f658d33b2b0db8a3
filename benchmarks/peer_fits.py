"""Fit one task with dynoNet or SysIdentPy. `peers.py` runs this in the peers' own environment.

python peer_fits.py PEER TASK DATA.npz RESULT.npz
"""

import sys
import time
from collections.abc import Callable

import numpy as np
import torch
from dynonet.lti import MimoFirLinearDynamicalOperator, MimoLinearDynamicalOperator, SisoFirLinearDynamicalOperator
from dynonet.static import MimoStaticNonLinearity
from sysidentpy.basis_function import Polynomial
from sysidentpy.model_structure_selection import FROLS
from sysidentpy.parameter_estimation import LeastSquares

Model = Callable[[np.ndarray], np.ndarray]
SKIP = 20


class TrueForm(torch.nn.Module):
    """The paper's model class exactly: two branches of 11 taps around a square and a cube."""

    def __init__(self) -> None:
        super().__init__()
        self.front = MimoFirLinearDynamicalOperator(1, 2, 11)
        self.back = torch.nn.ModuleList(SisoFirLinearDynamicalOperator(11) for _ in range(2))
        self.coefficients = torch.nn.Parameter(0.1 * torch.randn(2, 2))
        self.offset = torch.nn.Parameter(torch.zeros(1))

    def forward(self, u: torch.Tensor) -> torch.Tensor:
        v = self.front(u)
        w = v**2 * self.coefficients[0] + v**3 * self.coefficients[1]
        return self.offset + sum(back(w[..., [branch]]) for branch, back in enumerate(self.back))


def general_network() -> torch.nn.Module:
    """A usual dynoNet: second-order filters around a small tanh network."""
    return torch.nn.Sequential(
        MimoLinearDynamicalOperator(1, 4, n_b=3, n_a=2),
        MimoStaticNonLinearity(4, 4, n_hidden=20),
        MimoLinearDynamicalOperator(4, 1, n_b=3, n_a=2),
    )


def dynonet(task: str, u: np.ndarray, y: np.ndarray) -> Model:
    """Train with Adam and then L-BFGS, from three seeds, and keep the lowest training loss."""

    def tensor(signal: np.ndarray) -> torch.Tensor:
        return torch.tensor(signal, dtype=torch.float32).reshape(1, -1, 1)

    inputs, target = tensor(u / u.std()), tensor(y / y.std())

    def train(seed: int) -> tuple[float, torch.nn.Module]:
        torch.manual_seed(seed)
        network = TrueForm() if task == "paper" else general_network()

        def loss() -> torch.Tensor:
            network.zero_grad()
            value = torch.mean((network(inputs) - target)[:, SKIP:] ** 2)
            value.backward()
            return value

        adam = torch.optim.Adam(network.parameters(), lr=1e-2 if task == "paper" else 3e-3)
        for _ in range(1500):
            adam.step(loss)
        before = loss().item(), {name: value.clone() for name, value in network.state_dict().items()}
        torch.optim.LBFGS(network.parameters(), max_iter=300, line_search_fn="strong_wolfe").step(loss)
        if not loss().item() <= before[0]:
            network.load_state_dict(before[1])
        return float(np.nan_to_num(loss().item(), nan=np.inf)), network

    best = min((train(seed) for seed in range(3)), key=lambda run: run[0])[1]
    return lambda fresh: best(tensor(fresh / u.std())).detach().numpy().ravel() * y.std()


def sysidentpy(task: str, u: np.ndarray, y: np.ndarray) -> Model:
    """Select polynomial terms by forward regression, with the true degree and lags."""

    def column(signal: np.ndarray) -> np.ndarray:
        return np.append(signal[1:], 0.0)[:, None]  # its lags start at 1, so the input is advanced

    common = {"basis_function": Polynomial(degree=3), "estimator": LeastSquares(), "order_selection": False}
    if task == "paper":
        model = FROLS(xlag=21, ylag=1, n_terms=100, model_type="NFIR", **common)
    else:
        model = FROLS(xlag=3, ylag=2, **common | {"order_selection": True, "info_criteria": "bic"})
    model.fit(X=column(u), y=y[:, None])
    return lambda fresh: model.predict(X=column(fresh), y=np.zeros((model.max_lag, 1))).ravel()


if __name__ == "__main__":
    peer, task, source, target = sys.argv[1:]
    data = np.load(source)
    began = time.perf_counter()
    simulate = {"dynoNet": dynonet, "SysIdentPy": sysidentpy}[peer](task, data["u"], data["y"])
    seconds = time.perf_counter() - began
    np.savez(target, seconds=seconds, output=simulate(data["fresh"]))
