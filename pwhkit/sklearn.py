"""A scikit-learn regressor. It needs the extra pwhkit[sklearn]."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np

from pwhkit._errors import PwhkitError, import_extra
from pwhkit._pipeline.identify import identify
from pwhkit._plugin.choice import Choice
from pwhkit._schema.base import Array
from pwhkit._schema.sampling.frames import frame_axes, frame_columns, is_frame
from pwhkit._schema.sampling.series import rate_of_rows

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["DynamicRegressor"]

_STARTS = ("steady", "rest", "continue")


class DynamicRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """`pwhkit.identify` as a regressor, whose rows are consecutive samples: split them in time, and never shuffle.

    The parameters are those of `identify`, and `options` holds any others. After `fit`, `result_` is the `Result`,
    with the names, units and times of any data frames. `predict` is a free run, and `initial` says where it starts:

    - "steady": settled on its first input.
    - "rest": from rest.
    - "continue": where the training rows ended, which suits the folds of a `TimeSeriesSplit` without a gap.
    """

    def __init__(
        self,
        model: Choice | None = None,
        *,
        branches: int | None = None,
        memory: tuple[int, int] | None = None,
        order: tuple[int, int] | None = None,
        delay: int | None = None,
        degrees: Sequence[int] | None = None,
        nonlinearity: Choice | None = None,
        time_budget: float | None = None,
        seed: int | None = 0,
        options: Mapping[str, Any] | None = None,
        initial: Literal["steady", "rest", "continue"] = "steady",
    ) -> None:
        self.model = model
        self.branches = branches
        self.memory = memory
        self.order = order
        self.delay = delay
        self.degrees = degrees
        self.nonlinearity = nonlinearity
        self.time_budget = time_budget
        self.seed = seed
        self.options = options
        self.initial = initial

    def fit(self, X: Any, y: Any) -> Self:
        """Identify a model from X of shape (samples, inputs), and y of shape (samples,) or (samples, outputs)."""
        if self.initial not in _STARTS:
            raise PwhkitError(f"initial must be one of {', '.join(map(repr, _STARTS))}, not {self.initial!r:.40}.")
        u, outputs = validate_data(self, X, y, multi_output=True, y_numeric=True, dtype=float)
        arguments = {
            name: value for name, value in self.get_params(deep=False).items() if name not in ("options", "initial")
        }
        arguments |= self.options or {}
        # A frame is passed on as it is, for its names and times.
        self.result_ = identify(X if is_frame(X) else u, y if is_frame(y) else outputs, **arguments)
        self._past, self._output_shape = u.copy(), outputs.shape[1:]
        return self

    def predict(self, X: Any) -> Array:
        """Return the model's output for these consecutive inputs."""
        check_is_fitted(self)
        u = validate_data(self, X, reset=False, dtype=float)
        if is_frame(X):
            rate_of_rows(frame_columns(X), frame_axes(X))  # for its warning
        whole = np.concatenate([self._past, u]) if self.initial == "continue" else u
        y = self.result_.simulate(whole, initial="rest" if self.initial == "rest" else "steady")
        return y[len(whole) - len(u) :].reshape(len(u), *self._output_shape)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
