"""A study written as TOML."""

from pwhkit._disk.atomic import PathLike
from pwhkit._disk.document import parse_toml, read_document
from pwhkit._errors import PwhkitError
from pwhkit._study.design import Study


def read_study(path: PathLike) -> Study:
    """Read a file whose keys are the fields of `Study`, spelt as in Python or as flags."""
    try:
        table = parse_toml(read_document(path))
        fields = {key.replace("-", "_"): value for key, value in table.items()}
        if len(fields) < len(table):
            raise PwhkitError("A key stands twice, once with '-' and once with '_'. Remove one.")
        return Study(**fields)
    except PwhkitError as error:
        raise PwhkitError(f"Cannot read the study {path}. {error}") from error
