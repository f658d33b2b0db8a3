"""The model file."""

import json
from pathlib import Path

from pwhkit._errors import PwhkitError
from pwhkit._io.atomic import PathLike, write_text
from pwhkit._schema.result import Result


def save(result: Result, path: PathLike) -> None:
    """Write a result as JSON."""
    write_text(path, json.dumps(result.model_dump(mode="json"), indent=2, allow_nan=False) + "\n")


def load(path: PathLike) -> Result:
    """Read a model file."""
    try:
        return Result(**json.loads(Path(path).read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise PwhkitError(f"Cannot read the model {path}: {error}.") from error
