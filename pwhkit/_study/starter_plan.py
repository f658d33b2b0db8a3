"""A study of starters made ready to run: its records, and the searches that the starts go through."""

from typing import Any, cast

from pwhkit._errors import PwhkitError
from pwhkit._model.model import Model
from pwhkit._pipeline.families import for_ports
from pwhkit._pipeline.request import Request, Selector
from pwhkit._pipeline.starter import Starter
from pwhkit._plugin.base import require_consent
from pwhkit._plugin.choice import resolve
from pwhkit._plugin.registry import registry
from pwhkit._schema.record import Record
from pwhkit._study.design import STARTER_FIELDS, Study
from pwhkit._study.own_data import are_kernels, own_records

STARTS = 5  # of each starter: as many as a search asks for
_LEAST_EFFORT = 1e-6  # leaves only the descent from the start; even a short local search repairs a poor one
_FEWEST_SAMPLES = 100  # of a record, so that some are left to score after the start and before the end


def starter_records(study: Study, data: Any) -> tuple[Record, ...]:
    """Check that a study asks nothing that starters do not have, and return its records."""
    usual = Study().model_dump()
    idle = [name for name, value in study.model_dump().items() if name not in STARTER_FIELDS and value != usual[name]]
    if study.systems == 1:
        idle.remove("systems")
    if idle:
        raise PwhkitError(
            f"{', '.join(idle)} cannot be set in a study of starters. Leave it out, and give any sizes to the "
            "selectors, as in 'state-space:states=4'."
        )
    if data is None or are_kernels(data):
        raise PwhkitError("Starters are compared on your own records. Pass them as data=, or name a data file.")
    records = own_records(data, any_ports=True)
    if (shortest := min(map(len, records))) < _FEWEST_SAMPLES:
        raise PwhkitError(f"Too few samples: a record has {shortest}, and needs {_FEWEST_SAMPLES}. Record more.")
    return records


def family_of(starters: tuple[Starter, ...]) -> type[Model]:
    """Return the one kind of model that all starters give."""
    names = {getattr(starter, "family", None) for starter in starters}
    if len(names) > 1 or not isinstance(name := names.pop(), str):
        raise PwhkitError('All starters must name the same family, as in family = "state-space". Compare them apart.')
    return cast(type[Model], registry().find(Model.role, name).plugin)


def selectors_for(study: Study, starters: tuple[Starter, ...], records: tuple[Record, ...]) -> tuple[Selector, ...]:
    """Return the study's selectors, or else the family's own at the least effort."""
    request = for_ports(Request.from_arguments(model=family_of(starters)), records[0].ports)
    selectors: list[Selector] = [resolve(Selector, each) for each in study.selectors or [request.kind.default_selector]]
    for selector in selectors:
        if "starters" not in type(selector).model_fields:
            raise PwhkitError(f"{selector._label()} takes no starters. Choose another, or leave out the selectors.")
        if selector.spec()["starters"] != resolve(Selector, type(selector)).spec()["starters"]:
            raise PwhkitError(f"{selector._label()} gets one start in each run. Leave out its option starters.")
        require_consent(selector, records, request)
    if not study.selectors and "effort" in type(selectors[0]).model_fields:
        return (selectors[0].replace(effort=_LEAST_EFFORT),)
    return tuple(selectors)
