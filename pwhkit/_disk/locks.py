"""Telling a file that another program holds from one that is damaged."""

import re

IN_USE = "is open in another program, which may still be writing it. Close it there, or read a copy."
_SHARING_VIOLATIONS = (32, 33)  # Windows' error codes


def is_in_use(error: BaseException | None) -> bool:
    """Return whether an error, or one that led to it, comes from a lock on a file."""
    if error is None:
        return False
    if isinstance(error, BlockingIOError) or getattr(error, "winerror", None) in _SHARING_VIOLATIONS:
        return True
    # HDF5 says so only in words.
    return bool(re.search(r"unable to lock file|file is already open", str(error))) or is_in_use(error.__cause__)
