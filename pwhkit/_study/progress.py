"""How far a study has come: a bar on a terminal or in a notebook, and else a log line for every tenth of the runs."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pwhkit._display.live import in_notebook, notebook_progress
from pwhkit._study.store import Store

log = logging.getLogger("pwhkit")


@contextmanager
def showing_progress(store: Store) -> Iterator[Callable[[], None]]:
    """Yield a function that brings the display up to date."""
    if store.done:
        log.info("Resuming: %d of %d runs are stored", store.done, store.total)
    if in_notebook():
        with notebook_progress() as line:

            def redraw() -> None:
                line.message = f"{store.done} of {store.total} runs done, {store.failed} failed"
                line.share = store.done / store.total

            redraw()
            yield redraw
        return
    if not (sys.stderr and sys.stderr.isatty()):
        shown = -1

        def tell() -> None:
            nonlocal shown
            if (tenth := 10 * store.done // store.total) > shown:
                shown = tenth
                log.info("%d of %d runs done, %d failed", store.done, store.total, store.failed)

        yield tell
        return
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), "{task.description}", progress.TimeRemainingColumn()
    with progress.Progress(
        *columns, console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("runs", total=store.total, completed=store.done)
        yield lambda: bar.update(task, completed=store.done, description=f"runs, {store.failed} failed", refresh=True)
