"""What `identify` returns and a model file holds."""

from typing import Literal

from pwhkit._io.atomic import PathLike
from pwhkit._schema.base import Schema
from pwhkit._schema.recipe import Recipe
from pwhkit._schema.refinement import Search
from pwhkit._schema.system import System


class Diagnostics(Schema):
    """How well the model fits the records it was made from, and how it was found."""

    samples: int
    rmse: float
    search: Search = Search()


class Result(Schema):
    """An identified system, the recipe that made it, and its diagnostics."""

    format_version: Literal[1] = 1
    system: System
    recipe: Recipe
    diagnostics: Diagnostics

    def save(self, path: PathLike) -> None:
        """Write the model as readable JSON, whole or not at all."""
        from pwhkit._io.model_file import save

        save(self, path)
