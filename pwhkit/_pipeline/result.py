"""What `identify` returns and a model file holds."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import PrivateAttr

from pwhkit._assess.assessed import Assessed
from pwhkit._assess.estimates import estimates
from pwhkit._assess.ranges import excursions, label_warnings, rest_warnings
from pwhkit._assess.storage import save
from pwhkit._assess.validation import Validation
from pwhkit._disk.atomic import PathLike
from pwhkit._display.summary import result_text
from pwhkit._errors import PwhkitError, PwhkitWarning
from pwhkit._model.running import Initial
from pwhkit._schema.base import Array, Schema
from pwhkit._schema.ports import as_input, missing
from pwhkit._schema.verdict import Verdict
from pwhkit._signals.one_side import one_side

if TYPE_CHECKING:
    import pandas


class Result(Assessed):
    """An identified model, how far to trust it, and the recipe that made it."""

    def simulate(self, u: Any, *, initial: Initial = "rest") -> Array:
        """Return `system.simulate`, with a warning where the run leaves what was seen in fitting.

        The rate and the units of a record, a `Channel` or a data frame are checked too.
        """
        system, given = self.system, one_side(u, self.system)
        u, messages = as_input(given.values, system.ports), label_warnings(system, given)
        with np.errstate(all="ignore"):
            y: Array = system.simulate(u, initial=initial)
        if not np.isfinite(y).all():
            raise PwhkitError(
                f"The model's output overflows at sample {np.argmax(missing(y))}. Check the input's unit and range."
            )
        if len(u):
            messages += excursions(system, [u], self.diagnostics)[1]
            messages += rest_warnings(system, u[0], self.diagnostics) if initial == "rest" else []
        for message in messages:
            warnings.warn(message, PwhkitWarning, stacklevel=2)
        return y

    def validate(self, u: Any, y: Any = None, **options: Any) -> Validation:  # type: ignore[override]
        """Return `pwhkit.validate(result, u, y, ...)`: the score and the verdict on other data."""
        from pwhkit._pipeline.validate import validate  # which needs this class

        return validate(self, u, y, **options)

    def save(self, path: PathLike) -> None:
        """Write the model as readable JSON, whole or not at all, and only if `load` would read it."""
        save(self, path)

    def parameter_table(self) -> "pandas.DataFrame":
        """Return each fitted number's `value` and `standard_error`, by the name under which `system` holds it.

        The error is 0 for a number that the fit held, and NaN where it is unknown.
        """
        import pandas

        rows = estimates(self.system, self.uncertainty)
        return pandas.DataFrame(rows, columns=["parameter", "value", "standard_error"]).set_index("parameter")

    def summary(self) -> str:
        """Return the verdict, the fit, the model, its parameters and the search as plain text."""
        return result_text(self)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return (
            f"<Result: {self.verdict.status}, {self.system.describe()}, "
            f"parameters={self.system.parameter_count}, fit={self.diagnostics.fit_percent:z.2f} %>"
        )

    def _repr_html_(self) -> str:
        from pwhkit._display.notebook import result_html

        return result_html(self)


class Concluded(Schema):
    """The outcome of a single stage, which is made into a `Result` when that is first needed."""

    _conclude: Callable[[Any], Result] | None = PrivateAttr(default=None)
    _result: Result | None = PrivateAttr(default=None)

    @property
    def result(self) -> Result:
        """The model with its verdict, diagnostics and recipe."""
        if self._result is None:
            if self._conclude is None:
                raise PwhkitError(f"This {type(self).__name__} was made by hand, so it has no data to be judged on.")
            self._result = self._conclude(self)
        return self._result

    @property
    def verdict(self) -> Verdict:
        """How far to trust the model."""
        return self.result.verdict

    def save(self, path: PathLike) -> None:
        """Write the model file of `result`."""
        self.result.save(path)

    def validate(self, u: Any, y: Any = None, **options: Any) -> Validation:  # type: ignore[override]
        """Return the score and the verdict of `result` on other data."""
        return self.result.validate(u, y, **options)

    def _repr_html_(self) -> str | None:
        return self.result._repr_html_() if self._conclude else None

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed."""
        return super().replace(**changes)._concluded_by(self._conclude)

    def _concluded_by(self, conclude: Callable[[Any], Result] | None) -> Self:
        self._conclude = conclude
        return self
