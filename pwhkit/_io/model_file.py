"""Opening a model file."""

from pwhkit._assess.storage import damage, stored_fields
from pwhkit._disk.atomic import PathLike, as_path
from pwhkit._disk.document import read_document
from pwhkit._errors import PwhkitError
from pwhkit._io.large_factor import LargeFactor
from pwhkit._pipeline.result import Result


def load(path: PathLike) -> Result:
    """Return the result that `Result.save` wrote to a model file. The file is data alone: no code in it is run."""
    try:
        return read_model(path)
    except PwhkitError as error:
        raise type(error)(f"Cannot read the model {path}. {error}") from error


def read_model(path: PathLike) -> Result:
    """Return the result in a file, without naming the file in an error."""
    large = LargeFactor.find(as_path(path))
    fields = stored_fields(large.other_text if large else read_document(path))
    with damage():
        if large:
            fields["uncertainty"] = large.uncertainty(fields.get("system"), fields.get("uncertainty"))
        return Result(**fields)
