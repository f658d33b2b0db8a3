import numpy as np
import pytest

from pwhkit.numerics import levenberg_marquardt


class Residual:
    def __init__(self, residual, jacobian):
        self.residual, self.jacobian = residual, jacobian

    def cost(self, x):
        return 0.5 * float(self.residual(x) @ self.residual(x))

    def normal_equations(self, x):
        return self.jacobian(x).T @ self.jacobian(x), self.jacobian(x).T @ self.residual(x)


ROSENBROCK = Residual(
    lambda x: np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]), lambda x: np.array([[-20 * x[0], 10], [-1, 0]])
)


def test_rosenbrock_with_a_cost_that_never_rises():
    found = levenberg_marquardt(ROSENBROCK, np.array([-1.2, 1.0]))
    assert found.converged
    assert found.x == pytest.approx([1, 1], abs=1e-10)
    assert np.all(np.diff(found.history) < 0)


def test_running_out_of_iterations_is_not_convergence():
    assert not levenberg_marquardt(ROSENBROCK, np.array([-1.2, 1.0]), max_iterations=2).converged


def test_a_weakly_determined_direction_is_not_mistaken_for_convergence():
    matrix, target = np.array([[1, 1], [1e-4, -1e-4], [0, 0]]), np.array([0, 0.2, 1])
    found = levenberg_marquardt(Residual(lambda x: matrix @ x - target, lambda x: matrix), np.zeros(2), tolerance=1e-5)
    assert found.x == pytest.approx([1000, -1000], rel=0.01)


def test_steps_into_a_region_without_a_cost_are_rejected():
    logarithm = Residual(lambda x: np.log(x) + 3, lambda x: np.diag(1 / x))
    assert levenberg_marquardt(logarithm, np.array([5.0])).x == pytest.approx(np.exp(-3))


def test_patience_is_the_steps_before_a_hopeless_run_is_given_up():
    slow = Residual(lambda x: np.array([x[0] ** 3, 10.0]), lambda x: np.array([[3 * x[0] ** 2], [0.0]]))
    runs = [levenberg_marquardt(slow, np.ones(1), cost_to_beat=1.0, patience=steps) for steps in (0, 2)]
    assert [len(run.history) - 1 for run in runs] == [1, 3]
