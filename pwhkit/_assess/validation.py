"""How well a model reproduces records, and what its residual shows."""

from collections.abc import Sequence
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field, FiniteFloat, NonNegativeInt

from pwhkit import _defaults
from pwhkit._assess.text import table_lines
from pwhkit._schema import markup
from pwhkit._schema.base import Array, Schema, optional
from pwhkit._schema.labels import Units
from pwhkit._schema.ports import Signals
from pwhkit._schema.verdict import Verdict, bullet

Fraction = Annotated[float, Field(ge=0, le=1)]
_Table: TypeAlias = tuple[tuple[str, ...], list[tuple[str, ...]]]

_SCORE_HEADER = ("", "RMSE", "fit", "NMSE")
_TESTS = {
    "whiteness": ("Whiteness", "white", "coloured"),
    "input_correlation": ("Input correlation", "none found", "structure is left"),
    "nonlinear_correlation": ("Nonlinear correlation", "none found", "structure is left"),
}


class Score(Schema):
    """The error of a free-run simulation. Over several outputs, the mean is that of their (relative) squared errors."""

    rmse: FiniteFloat
    """In the output's unit."""
    fit_percent: FiniteFloat
    """100 (1 − rmse / std y)."""
    nmse_db: FiniteFloat
    """20 log₁₀(rmse / std y)."""
    outputs: tuple["Score", ...] = optional(())
    """The score of each output, if there are several."""

    @property
    def _each(self) -> tuple["Score", ...]:
        return self.outputs or (self,)

    @property
    def _variances(self) -> Array:
        return np.square([score.rmse for score in self._each])


class ResidualTest(Schema):
    """A test of the residual, measured minus modelled output."""

    passed: bool
    """True if the test found nothing."""
    p_value: Fraction
    """How often noise alone would give an outcome this extreme."""
    correlation: tuple[FiniteFloat, ...] = ()
    """For plots: correlation coefficients at lags 0, 1, ..., if the test has one such sequence."""
    bound: FiniteFloat | None = None
    """By chance alone, 95 % of those coefficients lie within ± this."""
    failed_outputs: tuple[str, ...] = optional(())
    """The names of those that fail it, if there are several outputs. The correlations are those of the worst."""


class Assessment(Score):
    """A model's score beside a linear model's, and the tests of its residual. Too few samples leave a test None."""

    samples: NonNegativeInt
    """Scored samples, over all records."""
    skip: NonNegativeInt = 0
    """Unscored samples at the start of each record."""
    linear: Score | None = None
    """The score, on the same samples, of a linear model that was fitted to the training records."""
    baseline: str = optional(_defaults.LINEAR_TITLE)
    """What kind of model `linear` is the score of, if another baseline was asked for."""
    whiteness: ResidualTest | None = None
    """Is the residual uncorrelated with its own past? Coloured noise fails this with a right model."""
    input_correlation: ResidualTest | None = None
    """Is it uncorrelated with the past input?"""
    nonlinear_correlation: ResidualTest | None = None
    """Is it uncorrelated with products of past inputs, and with the model's inner signals?"""


class Validation(Assessment):
    """A model's scores, residual tests and verdict on records that it was not fitted to, as `validate` returns them."""

    verdict: Verdict | None = None
    """Whether these data hold evidence against the model. `validate` always gives one."""
    training_status: Literal["good", "doubtful"] | None = None
    """That of the fit's own verdict. None for a bare system."""
    output_unit: Units = None
    output_names: tuple[str, ...] = optional(())
    """Of the `outputs`."""
    figures: dict[str, FiniteFloat] = optional({})
    """What the model's family measures besides, by name and unit."""
    outside_range: Fraction | None = None
    """The share of input samples beyond the range seen in fitting. None for a bare system."""
    warnings: tuple[str, ...] = ()
    """Why these data may not suit the model, such as another range, sample rate or unit."""
    modelled: tuple[Signals, ...] = Field(default=(), exclude=True, repr=False)
    """Each record's free-run output, from the estimated initial state, with the unscored samples. Not in JSON."""
    residuals: tuple[Signals, ...] = Field(default=(), exclude=True, repr=False)
    """Each record's errors, measured minus modelled, with NaN where it is not scored. Not in JSON."""

    @property
    def headline(self) -> str:
        """The verdict in one line, with that of the fit beside it."""
        verdicts = {"these data": self.verdict and self.verdict.status, "the training data": self.training_status}
        sentences = " On ".join(f"{data}: {status}." for data, status in verdicts.items() if status)
        return sentences and f"Verdict on {sentences}"

    def summary(self) -> str:
        """Return the verdict and its findings, the scores and the residual tests."""
        findings = self.verdict.findings if self.verdict else ()
        lines = []
        if self.headline:
            lines += [self.headline, *(bullet(str(item), "!" if item.doubtful else "-") for item in findings), ""]
        lines.append(f"Free run on {self.samples} samples, after {self.skip} unscored")
        for header, rows in self._tables():
            lines += [*table_lines(header, rows), ""]
        return "\n".join([*lines, *(bullet(message, "!") for message in self._other_warnings())]).rstrip()

    def _tables(self) -> list[_Table]:
        """Return the header and the rows of the scores, of any figures, and of the residual tests."""
        rows: list[tuple[str, ...]] = []
        for name, (title, passed, failed) in _TESTS.items():
            if (test := getattr(self, name)) is None:
                rows.append((title, "too few samples", ""))
                continue
            where = f" in {', '.join(test.failed_outputs)}" if test.failed_outputs else ""
            rows.append((title, (passed if test.passed else failed) + where, f"{test.p_value:.2g}"))
        tables: list[_Table] = [(_SCORE_HEADER, score_rows(self, self.output_unit, self.output_names))]
        if self.figures:
            tables.append((("figure", "value"), [(name, f"{value:.4g}") for name, value in self.figures.items()]))
        return [*tables, (("residual test", "outcome", "p"), rows)]

    def _other_warnings(self) -> list[str]:
        findings = self.verdict.findings if self.verdict else ()
        return [message for message in self.warnings if message not in map(str, findings)]

    def _repr_html_(self) -> str:
        return markup.fragment(
            self.verdict._html(self.headline) if self.verdict else "",
            markup.paragraph(f"Free run on {self.samples:,} samples, after {self.skip:,} unscored."),
            *(markup.table(*table) for table in self._tables()),
            markup.bullets(self._other_warnings()),
        )

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        status = f"{self.verdict.status}, " if self.verdict else ""
        return f"<Validation: {status}RMSE {self.rmse:.4g}, fit {self.fit_percent:z.2f} % on {self.samples} samples>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Validation) and self.model_dump() == other.model_dump()


def failing_outputs(*tests: ResidualTest | None) -> str:
    """Return " of x and y" for the outputs that fail any of the tests, if there are several outputs."""
    names = dict.fromkeys(name for test in tests if test for name in test.failed_outputs)
    return f" of {' and '.join(names)}" if names else ""


def score_rows(facts: Assessment, unit: Units, names: Sequence[str] = ()) -> list[tuple[str, ...]]:
    """Return the name, RMSE, fit and NMSE of the model and of the linear model: overall, and for each output."""
    units = unit if isinstance(unit, tuple) else (unit,) * len(facts._each)

    def row(name: str, score: Score, *units: str | None) -> tuple[str, ...]:
        rmse = f"{score.rmse:.4g} {units[0] or ''}".strip() if len(set(units)) == 1 else ""
        return name, rmse, f"{score.fit_percent:z.2f} %", f"{score.nmse_db:z.1f} dB"

    rows = []
    for model, score in (("this model", facts), (facts.baseline, facts.linear)):
        if score is not None:
            rows.append(row(model, score, *units))
            rows += [row(f"  {name}", own, unit) for name, own, unit in zip(names, score.outputs, units, strict=False)]
    return rows


def score_lines(facts: Assessment, unit: Units, names: Sequence[str] = ()) -> list[str]:
    """Return `score_rows` as a table."""
    return table_lines(_SCORE_HEADER, score_rows(facts, unit, names))
