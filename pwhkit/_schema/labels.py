"""The names, units and rate of signals."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from pwhkit._errors import PwhkitError
from pwhkit._schema.base import Schema
from pwhkit._schema.ports import Ports

Side: TypeAlias = Literal["input", "output"]
SIDES: dict[Side, str] = {"input": "u", "output": "y"}

if TYPE_CHECKING:  # which of the forms it is follows from the ports, which a type checker cannot know
    Names: TypeAlias = Any
    Units: TypeAlias = Any
else:
    Names = str | tuple[str, ...]
    Units = str | tuple[str | None, ...] | None


class Labelled(Schema):
    """The names, units and rate of inputs and outputs.

    Several channels take a tuple, with an entry for each. A single name is numbered, and a single unit is that of all.
    """

    sample_rate: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    """Samples per second, where known."""
    input_name: Names = "u"
    output_name: Names = "y"
    input_unit: Units = None
    output_unit: Units = None

    if TYPE_CHECKING:

        @property
        def ports(self) -> Ports:
            """The inputs and outputs. A subclass sets it as a constant, or defines a property."""

    else:
        ports: ClassVar[Ports] = Ports()

    def labels(self) -> dict[str, Any]:
        """Return the names, units and rate, as keyword arguments for another record or system."""
        return {name: getattr(self, name) for name in Labelled.model_fields}

    @property
    def input_names(self) -> tuple[str, ...]:
        """The name of each input."""
        return self._each("input", "name")

    @property
    def output_names(self) -> tuple[str, ...]:
        """The name of each output."""
        return self._each("output", "name")

    @property
    def input_units(self) -> tuple[str | None, ...]:
        """The unit of each input."""
        return self._each("input", "unit")

    @property
    def output_units(self) -> tuple[str | None, ...]:
        """The unit of each output."""
        return self._each("output", "unit")

    def _spoken(self, side: Side) -> tuple[str, ...]:
        """Return how a sentence names each "input" or "output": by that word, and among several by its name too."""
        names = self._each(side, "name")
        return tuple(f"{side} {name}" for name in names) if len(names) > 1 else (side,)

    def _each(self, side: Side, label: str) -> tuple[Any, ...]:
        given, count = getattr(self, f"{side}_{label}"), getattr(self.ports, f"{side}s")
        if not isinstance(given, tuple):
            numbered = label == "name" and count > 1
            return tuple(f"{given}{number}" if numbered else given for number in range(1, count + 1))
        if len(given) != count:
            raise PwhkitError(f"There are {self.ports}, but {side}_{label} has {len(given)} entries. Give one each.")
        return given

    @model_validator(mode="after")
    def _tidy_labels(self) -> Self:
        """Check the tuples' lengths, and store the label of a single channel plainly."""
        for side in SIDES:
            for label in ("name", "unit"):
                field = f"{side}_{label}"
                if isinstance(getattr(self, field), tuple) and len(each := self._each(side, label)) == 1:
                    vars(self)[field] = each[0]  # the instance is frozen
        return self
