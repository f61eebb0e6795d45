"""Progress of long work, on stderr."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

SECONDS_BETWEEN_LINES = 10


@contextmanager
def progress(title: str, total: int | None) -> Iterator[Callable[[str], None]]:
    """Yield a function to call after each step, with a few words on how the work stands.

    A terminal gets a bar. A log gets a line now and then.
    """
    console = Console(stderr=True)
    columns = TextColumn(title, markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    note = TextColumn("{task.description}", markup=False)
    # Without a refresh thread, worker processes can still be forked safely.
    with Progress(*columns, note, console=console, auto_refresh=False, disable=not console.is_terminal) as bar:
        task, last_line = bar.add_task("", total=total), time.monotonic()

        def advance(status: str) -> None:
            nonlocal last_line
            bar.update(task, advance=1, description=status, refresh=True)
            if not console.is_terminal and time.monotonic() - last_line > SECONDS_BETWEEN_LINES:
                console.print(f"{title} {bar.tasks[0].completed:.0f}: {status}", markup=False, soft_wrap=True)
                last_line = time.monotonic()

        yield advance
