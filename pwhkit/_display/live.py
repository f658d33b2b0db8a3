"""Progress in a notebook: one line that is redrawn while long work goes on."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pwhkit._schema import markup

_REDRAW_SECONDS = 0.5  # shorter work shows nothing, so that a loop of quick fits leaves no trail
_drawing = threading.Lock()  # held by the outermost work, whose line shows that of all within it


class ProgressLine:
    """The latest message, the share of the work that is done if that is known, and the time spent."""

    def __init__(self) -> None:
        self.message = "Working"
        self.share: float | None = None
        self._began, self._ended = time.monotonic(), threading.Event()
        self._handle: Any = None

    def _redraw_until_ended(self) -> None:
        while not self._ended.wait(_REDRAW_SECONDS):
            text = f"{self.message} ({time.monotonic() - self._began:.0f} s)"
            bar = "<progress></progress>" if self.share is None else f'<progress value="{self.share:.3f}"></progress>'
            html = markup.fragment(bar, markup.paragraph(text))
            if self._handle is None:
                self._handle = show(text, html)
            else:
                self._handle.update({"text/plain": text, "text/html": html}, raw=True)

    @contextmanager
    def _drawn(self) -> Iterator[None]:
        thread = threading.Thread(target=self._redraw_until_ended, daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._ended.set()
            thread.join()
            if self._handle is not None:
                self._handle.update({"text/plain": "", "text/html": ""}, raw=True)


def in_notebook() -> bool:
    """Return whether this runs in a Jupyter kernel, and the user has not quietened the logger "pwhkit"."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") and logging.getLogger("pwhkit").level <= logging.INFO


def show(text: str, html: str) -> Any:
    """Add an output to the running cell, and return the handle that updates it."""
    display = sys.modules["IPython.display"].display
    return display({"text/plain": text, "text/html": html}, raw=True, display_id=True)


@contextmanager
def notebook_progress() -> Iterator[ProgressLine]:
    """In a notebook, show the INFO messages of the logger "pwhkit" in a line that goes when the work ends.

    The user's own handlers get just the messages that they would have got without it.
    """
    line = ProgressLine()
    if not (in_notebook() and _drawing.acquire(blocking=False)):
        yield line
        return
    logger = logging.getLogger("pwhkit")
    own_level, wanted = logger.level, logger.getEffectiveLevel()

    def noted(record: logging.LogRecord) -> bool:
        if record.levelno == logging.INFO:
            line.message = record.getMessage()
        return record.levelno >= wanted

    logger.addFilter(noted)
    logger.setLevel(min(wanted, logging.INFO))
    try:
        with line._drawn():
            yield line
    finally:
        logger.setLevel(own_level)
        logger.removeFilter(noted)
        _drawing.release()
