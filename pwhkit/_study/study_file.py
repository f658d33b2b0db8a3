"""A study written as TOML."""

from pwhkit._disk.atomic import PathLike
from pwhkit._disk.document import parse_toml, read_document, with_python_keys
from pwhkit._errors import PwhkitError
from pwhkit._study.design import Study


def read_study(path: PathLike) -> Study:
    """Read a file whose keys are the fields of `Study`, spelt as in Python or as flags."""
    try:
        return Study(**with_python_keys(parse_toml(read_document(path))))
    except PwhkitError as error:
        raise PwhkitError(f"Cannot read the study {path}. {error}") from error
