"""What a study asks: who competes, on which systems, how often."""

import itertools
import re
from collections.abc import Iterable, Mapping
from math import inf
from numbers import Integral
from typing import Annotated, Any, Self, TypeAlias

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    FiniteFloat,
    NonNegativeInt,
    PlainSerializer,
    PositiveInt,
    WithJsonSchema,
    model_validator,
)

from pwhkit import _defaults
from pwhkit._errors import PwhkitError
from pwhkit._plugin.base import Plugin
from pwhkit._schema import markup
from pwhkit._schema.base import Schema, optional
from pwhkit._schema.sizes import Degrees, Pair
from pwhkit.synthetic import Family

SWEEPS = ("snr_db", "samples", "memory", "branches")
STARTER_FIELDS = ("starters", "selectors", "starts", "seed", "timeout")
"""All that a study of starters has."""
_PAPER = Family()
_MOST_SETTINGS = 10_000  # each is built and checked before the first run
_NEXT_CONTENDER = re.compile(r"\s*,\s*(?=[A-Za-z][\w.-]*\s*(?:$|[:+,]))")


def _listed(value: Any) -> Any:
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping | Plugin) else (value,)


def _contenders(value: Any) -> Any:
    """Split "random,greedy". The entries of a list are taken whole, so their options may hold commas."""
    return _NEXT_CONTENDER.split(value.strip(", ")) if isinstance(value, str) else _listed(value)


def _memories(value: Any) -> Any:
    values = _listed(value)
    return (values,) if len(values) == 2 and all(isinstance(each, Integral) for each in values) else values


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not values or len(set(values)) < len(values):
        raise ValueError("expected one value or several different ones")
    return values


def _stored(choice: Any) -> Any:
    if isinstance(choice, list | tuple):
        return [_stored(link) for link in choice]
    return choice.spec() if isinstance(choice, Plugin) else choice


def _in_words(value: Any) -> str:
    if isinstance(value, list):
        items = [f"({_in_words(item)})" if isinstance(item, list) else _in_words(item) for item in value]
        return ", ".join(items) or "any"
    if isinstance(value, dict):
        return " ".join(str(item) if key == "name" else f"{key}={item}" for key, item in value.items())
    return "none" if value is None else str(value)


_Choice: TypeAlias = Annotated[Any, PlainSerializer(_stored), WithJsonSchema({"type": ["string", "object", "array"]})]
_Contenders: TypeAlias = Annotated[tuple[_Choice, ...], BeforeValidator(_contenders)]
_Noise: TypeAlias = Annotated[FiniteFloat | None, BeforeValidator(lambda level: None if level == inf else level)]
_SWEEP = BeforeValidator(_listed), AfterValidator(_distinct)


class Study(Schema):
    """Estimators, initializers and backends, crossed over random systems. The defaults are the paper's experiment.

    `snr_db`, `samples`, `memory` and `branches` take one value, or several to sweep. Passing `family=`, a
    `pwhkit.synthetic.Family`, sets all the fields that it has and that are not given beside it. With `starters`, the
    study ranks those on your own records instead.
    """

    estimators: _Contenders = ()
    """Empty for the most accurate one that accepts each record."""
    initializers: Annotated[_Contenders, Field(min_length=1)] = (_defaults.INITIALIZER,)
    backends: Annotated[_Contenders, Field(min_length=1)] = (_defaults.BACKEND,)
    """An entry may be a chain: "first+second", or a list."""
    structure: _Choice = _defaults.STRUCTURE
    weights: dict[int, Annotated[FiniteFloat, Field(ge=0)]] | None = None
    """As in `decompose`."""
    systems: PositiveInt = 10
    starts: PositiveInt | None = None
    """The most starts for each system and contender; None for each initializer's own default."""
    seed: Annotated[NonNegativeInt, BeforeValidator(lambda seed: 0 if seed is None else seed)] = 0
    timeout: Annotated[FiniteFloat, Field(gt=0)] = 300.0
    """The seconds that a run, or a named estimator, may take before it is stopped and recorded as failed."""

    snr_db: Annotated[tuple[_Noise, ...], *_SWEEP] = (_PAPER.snr_db,)
    """None or infinity for no noise."""
    samples: Annotated[tuple[PositiveInt, ...], *_SWEEP] = (_PAPER.samples,)
    memory: Annotated[tuple[Pair, ...], BeforeValidator(_memories), AfterValidator(_distinct)] = (_PAPER.memory,)
    """Two numbers are one setting, front and back. Sweep with pairs: [(3, 3), (10, 10)]."""
    branches: Annotated[tuple[PositiveInt, ...], *_SWEEP] = (_PAPER.branches,)

    degrees: Degrees = _PAPER.degrees
    filters: str = _PAPER.filters
    delay: NonNegativeInt = _PAPER.delay
    weakest: float = _PAPER.weakest
    excitation: str = _PAPER.excitation
    input_mean: float = _PAPER.input_mean

    starters: _Contenders = optional(())
    """The starts of a family's search, which compete in place of initializers."""
    selectors: _Contenders = optional(())
    """The searches that follow each start, in place of backends. Empty for the family's own, at the least effort."""

    @model_validator(mode="before")
    @classmethod
    def _spread_family(cls, fields: Any) -> Any:
        if not isinstance(fields, Mapping) or "family" not in fields:
            return fields
        family = fields["family"]
        if not isinstance(family, Family | Mapping):
            raise PwhkitError(f"family must be a pwhkit.synthetic.Family, but is {family!r:.80}.")
        return dict(family) | {name: value for name, value in fields.items() if name != "family"}

    @model_validator(mode="after")
    def _has_families(self) -> Self:
        count = len(self.snr_db) * len(self.samples) * len(self.memory) * len(self.branches)
        if count > _MOST_SETTINGS:
            raise ValueError(f"the sweeps cross to {count} settings, and the limit is {_MOST_SETTINGS}. Sweep fewer")
        self.families()
        return self

    def _repr_html_(self) -> str:
        settings = self.model_dump(mode="json", fallback=repr, include=set(STARTER_FIELDS) if self.starters else None)
        rows = [(name, _in_words(value)) for name, value in settings.items()]
        count = len(self.families())
        title = f"Study of {self.systems} system{'s' * (self.systems > 1)} in {count} setting{'s' * (count > 1)}"
        title = "Study of starters" if self.starters else title
        return markup.fragment(markup.heading(title), markup.table(("field", "value"), rows))

    def families(self) -> list[Family]:
        """Return the family of each setting: the sweeps crossed, with `branches` varying fastest."""
        shared = {name: getattr(self, name) for name in Family.model_fields if name in Study.model_fields}
        crossed = itertools.product(*(getattr(self, sweep) for sweep in SWEEPS))
        return [Family(**shared | dict(zip(SWEEPS, values, strict=True))) for values in crossed]
