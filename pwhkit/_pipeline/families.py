"""Which kinds of model can take some records."""

from typing import cast

from pwhkit import _defaults
from pwhkit._errors import DeclinedError, PwhkitError
from pwhkit._model.model import Model
from pwhkit._pipeline.request import Request
from pwhkit._plugin.base import blame
from pwhkit._plugin.registry import registry
from pwhkit._schema.ports import Ports


def searchable() -> list[type[Model]]:
    """Return the kinds of model that can be found from data alone, the default and the built-in ones first."""
    kinds = [cast(type[Model], offer.plugin) for offer in registry().offers if offer.plugin.role == Model.role]
    return sorted((kind for kind in kinds if kind.default_selector), key=lambda kind: kind.name != _defaults.MODEL)


def takes(model: Model | type[Model], ports: Ports) -> bool:
    """Return whether a model has these ports, or a kind of model can have them."""
    with blame(model):
        return model.ports == ports if isinstance(model, Model) else model.accepts(ports)


def with_kind(request: Request, kind: type[Model]) -> Request:
    """Return the request for a search of one family."""
    return request.replace(model=None if kind.name == _defaults.MODEL else kind)


def for_ports(request: Request, ports: Ports) -> Request:
    """Return the request with a model that takes such records: the one asked for, the default, or another."""
    request._baseline_for(ports)
    if request.integrators and not ports.is_single:
        raise PwhkitError(f"integrators is for one real input and output, but the data have {ports}. Leave it out.")
    if takes(request.model or request.kind, ports):
        return request
    able = [kind for kind in searchable() if takes(kind, ports)]
    if request.model is None and able:
        return request.replace(model=able[0])
    names = " or ".join(f'model="{kind.name}"' for kind in able)
    remedy = (
        f"Use {names}." if able else "No installed family does: pass one real column of each, or a model that does."
    )
    has = f"has {request.model.ports}, and does" if isinstance(request.model, Model) else "does"
    raise DeclinedError(f"{request.kind._label()} declines: it {has} not take records of {ports}. {remedy}")
