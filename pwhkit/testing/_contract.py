"""What every plugin promises, whatever its role."""

import json
import random
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from pwhkit._plugin.base import refusal
from pwhkit.testing._compare import require, snapshot

Case: TypeAlias = tuple[Any, ...]


class Contract(ABC):
    """The promises of one plugin. Each method named `check_...` is one check, and raises if it is broken."""

    def __init__(self, plugin: Any, files: Sequence[Path]) -> None:
        self.plugin, self.files = plugin, files

    @abstractmethod
    def cases(self) -> list[Case]:
        """Return new arguments for `run`, once for each sample problem."""

    @abstractmethod
    def run(self, *case: Any) -> Any:
        """Return what the plugin makes of a case."""

    @abstractmethod
    def verify(self, output: Any, *case: Any) -> None:
        """Raise if the output is not valid."""

    def declines(self, *case: Any) -> str | None:
        """Return the plugin's reason to decline a case, or None."""
        return refusal(self.plugin, *case) if hasattr(self.plugin, "declines") else None

    def accepted(self) -> list[Case]:
        """Return the cases that the plugin does not decline. Declining them all passes no check."""
        answers = [(case, self.declines(*case)) for case in self.cases()]
        require(answers, "it accepts the ports of none of the sample problems, so nothing was checked.")
        cases = [case for case, reason in answers if reason is None]
        require(cases, f"it accepts none of the sample problems, so nothing was checked. {answers[0][1]}")
        return cases

    def check_name_can_be_typed(self) -> None:
        name = self.plugin.name
        require(
            isinstance(name, str) and re.fullmatch(r"[A-Za-z][\w.-]*", name),
            "its name must start with a letter, and hold only letters, digits, '-', '_' and '.'.",
        )

    def check_options_survive_a_recipe(self) -> None:
        stored = json.loads(json.dumps(self.plugin.spec(), allow_nan=False))
        del stored["name"]
        require(type(self.plugin)(**stored) == self.plugin, "its options change when they are stored as JSON.")

    def check_output_is_valid(self) -> None:
        for case in self.accepted():
            self.verify(self.run(*case), *case)

    def check_same_seed_same_result(self) -> None:
        first, second = (snapshot(self.run(*self.accepted()[0])) for _ in range(2))
        require(first == second, "two runs with the same input and seed gave different results.")

    def check_inputs_are_untouched(self) -> None:
        case = self.accepted()[0]
        given, random_state = snapshot(case), _global_random_state()
        self.run(*case)
        require(snapshot(case) == given, "it changed its arguments. Work on a copy.")
        require(_global_random_state() == random_state, "it used the global random state. Draw from a numpy Generator.")


def _global_random_state() -> Any:
    return snapshot(np.random.get_state()), random.getstate()  # noqa: NPY002
