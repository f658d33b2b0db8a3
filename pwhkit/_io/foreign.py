"""Files that are mistaken for data, such as web pages and screenshots."""

import re
from pathlib import Path

from pwhkit._disk.text import preview

EXPORT_ADVICE = "Export the data as CSV"
# What turns up under a data file's name: how it begins, what it is, and the remedy.
_FOREIGN_TEXT = (
    (
        r"(?s)\s*(<\?xml.*?>\s*|<!--.*?-->\s*)*<(!doctype\s+html|html|head|body|meta|title|script|div|table|h1)\b",
        "a web page (HTML), not data",
        "Download the raw file, not the page that shows it",
    ),
    (r"version https://git-lfs", "a Git LFS pointer, not the data", "Fetch the file with `git lfs pull`"),
    (r"\s*(40\d|50\d):? [a-z ]+\s*$", "a web server's error message, not data", "Download it again"),
    (r"\s*<[?!]?[a-z][\w:-]*[\s>]", "XML or HTML, not a table of data", EXPORT_ADVICE),
    (r"\{\\rtf", "a rich text document", "Save it as plain text"),
    (r'\s*(\[\s*)?\{\s*"', "JSON, not a table of data", "If it is a model, check the order of the arguments"),
    (r"%PDF-", "a PDF document", EXPORT_ADVICE),
)
_FOREIGN_BINARY = (
    (rb"\x80[\x02-\x05]", "a Python pickle, which is never loaded because it can run code", "Save it with numpy.savez"),
    (rb"Octave-1-[LB]", "in Octave's own binary format", "Save it with save -v7"),
    (rb"\xd0\xcf\x11\xe0", "an old (.xls) or password-protected Office file", "Save it as plain .xlsx or as CSV"),
    (rb"(?s)PK.{28}mimetype", "an OpenDocument file", "Save it as .xlsx or as CSV"),
    (rb"PK\x03\x04|\x1f\x8b|BZh|\xfd7zXZ|7z\xbc\xaf|Rar!", "a compressed archive", "Unpack it first"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8", "an image", "Save the waveform, not the screen"),
    (rb"%PDF-", "a PDF document", EXPORT_ADVICE),
)


def foreign_format(path: Path, head: bytes) -> str | None:
    """Return what a file is and what to do, if its first bytes are those of a kind that holds no readable data."""
    if _is_readable_archive(head):
        return None
    text = preview(head)
    if text is None:
        found = [(what, remedy) for start, what, remedy in _FOREIGN_BINARY if re.match(start, head)]
    else:
        found = [(what, remedy) for start, what, remedy in _FOREIGN_TEXT if re.match(start, text, re.IGNORECASE)]
    return next((f"{path} is {what}. {remedy}." for what, remedy in found), None)


def _is_readable_archive(head: bytes) -> bool:
    """Return whether a file is NumPy's or Excel's ZIP archive. OpenDocument's begins with the member "mimetype"."""
    return head.startswith(b"PK") and bool(re.search(rb"\.npy|\.xml", head)) and b"mimetype" not in head[:40]
