"""The contenders of a study, resolved and labelled."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pwhkit._pipeline.request import Selector
from pwhkit._pipeline.starter import Starter
from pwhkit._plugin.base import Plugin
from pwhkit._plugin.choice import resolve, resolve_chain
from pwhkit._pwh.kernels.roles import Backend, Estimator, Initializer
from pwhkit._pwh.model.structure import Structure
from pwhkit._study.design import Study
from pwhkit._study.user_code import without_addresses

_LONGEST_VALUE = 24  # characters of an option in a label


class Contenders(NamedTuple):
    """Plugin instances, under the names of the study's fields."""

    estimators: tuple[Estimator, ...]
    initializers: tuple[Initializer, ...]
    backends: tuple[tuple[Backend, ...], ...]
    structure: Structure
    starters: tuple[Starter, ...] = ()
    selectors: tuple[Selector, ...] = ()

    @classmethod
    def of(cls, study: Study) -> "Contenders":
        """Look up the study's plugins."""
        return cls(
            tuple(resolve(Estimator, choice) for choice in study.estimators),
            tuple(resolve(Initializer, choice) for choice in study.initializers),
            tuple(resolve_chain(chain) for chain in study.backends),
            resolve(Structure, study.structure),
            tuple(resolve(Starter, choice) for choice in study.starters),
            tuple(resolve(Selector, choice) for choice in study.selectors),
        )

    def plugins(self) -> list[Plugin]:
        """Return every plugin that takes part."""
        if self.starters:
            return [*self.starters, *self.selectors]
        links = (link for chain in self.backends for link in chain)
        return [*self.estimators, *self.initializers, *links, self.structure]


def labels(chains: Sequence[Sequence[Plugin]]) -> tuple[str, ...]:
    """Return distinct labels: the name alone, then with the options that tell namesakes apart, then numbered."""
    names = ["+".join(link.name for link in chain) for chain in chains]
    seen: Counter[str] = Counter()
    distinct = []
    for name, chain in zip(names, chains, strict=True):
        namesakes = [other for other_name, other in zip(names, chains, strict=True) if other_name == name]
        label = "+".join(_told_apart(*links) for links in zip(chain, *namesakes, strict=False))
        seen[label] += 1
        distinct.append(label if seen[label] == 1 else f"{label} #{seen[label]}")
    return tuple(distinct)


def _told_apart(plugin: Plugin, *namesakes: Plugin) -> str:
    label, others = plugin.name, [namesake.spec() for namesake in namesakes]
    defaults = {option: field.default for option, field in type(plugin).model_fields.items()}
    for option, value in plugin.spec().items():
        text = without_addresses(value) if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
        usual = option in defaults and repr(getattr(plugin, option)) == repr(defaults[option])
        if not usual and any(other.get(option) != value for other in others):
            label += f":{option}={text if len(text) <= _LONGEST_VALUE else '...'}"
    return label
