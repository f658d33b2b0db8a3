"""The promises of the plugins that deal in files: readers and exporters."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pwhkit._disk.text import HEAD_BYTES
from pwhkit._model.model import Model
from pwhkit._pwh.model.system import System
from pwhkit._schema.channel import Channel
from pwhkit.testing._compare import require, snapshot
from pwhkit.testing._contract import Case, Contract
from pwhkit.testing._samples import other_models, perturbed, sample_system


class ReaderContract(Contract):
    def cases(self) -> list[Case]:
        require(self.files, "a reader is checked on samples of its format. Pass them as files=[...].")
        return [(path,) for path in self.files]

    def run(self, *case: Any) -> Any:
        """Read a copy, so that a faulty reader cannot harm the user's sample."""
        return self._read(case[0].name, case[0].read_bytes())

    def verify(self, output: Any, *case: Any) -> None:
        require(
            isinstance(output, Sequence) and output and all(isinstance(channel, Channel) for channel in output),
            f"it must return a list of pwhkit.Channel, not {output!r:.80}.",
        )
        require(self.plugin.recognizes(case[0].read_bytes()[:HEAD_BYTES]) is not False, f"it disowns {case[0].name}.")

    def check_truncation_invents_no_samples(self) -> None:
        for (path,) in self.cases():
            content, whole = path.read_bytes(), {(c.group, c.name): c.values for c in self.run(path)}
            for kept in (len(content) // 2, len(content) - 3):
                try:
                    channels = self._read(path.name, content[:kept])
                except Exception:  # the core reports any error of a reader as a fault of the file
                    continue
                for channel in channels:
                    found = channel.values[:-1]  # text cannot tell that its last number was cut short
                    true = whole.get((channel.group, channel.name), found)[: len(found)]
                    same = len(true) == len(found) and np.all((found == true) | np.isnan(found))
                    require(same or channel.problem, f"a truncated {path.name} gave other values of {channel.name!r}.")

    def _read(self, name: str, content: bytes) -> Any:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            path.write_bytes(content)
            channels = self.plugin.read(path)
            untouched = list(path.parent.iterdir()) == [path] and path.read_bytes() == content
            require(untouched, "it changed the file, or wrote another beside it.")
            return channels


class ExporterContract(Contract):
    def cases(self) -> list[Case]:
        system = sample_system()
        recursive = [branch.replace(back=branch.back.replace(a=(1.0, -0.5))) for branch in system.branches]
        models: list[Model] = [system, system.replace(branches=recursive, sample_rate=100.0)]
        if self.plugin.any_model:
            models += [model.delayed(delay) for model in (system, *other_models()) for delay in (2, -2)]
        return [(model,) for model in models]

    def run(self, *case: Any) -> Any:
        with tempfile.TemporaryDirectory() as folder:
            files = self.plugin.export(*case, Path(folder, "model" + "".join(self.plugin.suffixes[:1])))
            require(not any(Path(folder).iterdir()), "it wrote a file. Return the content, and the core writes it.")
        require(isinstance(files, Mapping) and files, f"it must map each path to its content, not be {files!r:.80}.")
        require(all(Path(path).is_relative_to(folder) for path in files), "its files must lie beside the given path.")
        return {Path(path).relative_to(folder): content for path, content in files.items()}

    def verify(self, output: Any, *case: Any) -> None:
        for path, content in output.items():
            require(isinstance(content, str | bytes) and content, f"{path} must be text or bytes, and not empty.")

    def check_output_follows_the_system(self) -> None:
        (system,) = self.accepted()[0]
        other = system.with_parameters(perturbed(list(system.parameters().values())))
        if isinstance(other, System):
            other = other.replace(branches=other.branches[:1])
        require(snapshot(self.run(system)) != snapshot(self.run(other)), "two systems gave the same files.")
