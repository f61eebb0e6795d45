"""Progress of long work, on stderr."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Protocol

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

SECONDS_BETWEEN_LINES = 10


class Advance(Protocol):
    def __call__(self, status: str, steps: int = 1, /) -> None: ...


@contextmanager
def progress(title: str, total: int | None) -> Iterator[Advance]:
    """Yield a function to call after each step, with a few words on how the work stands.

    A terminal gets a bar. A log gets a line now and then. With a `total`, both show the time left.
    """
    console = Console(stderr=True)
    columns = TextColumn(title, markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    note = TextColumn("{task.description}", markup=False)
    # Without a refresh thread, worker processes can still be forked safely.
    with Progress(*columns, note, console=console, auto_refresh=False, disable=not console.is_terminal) as bar:
        task, done = bar.add_task("", total=total), 0
        began = last_line = time.monotonic()

        def advance(status: str, steps: int = 1, /) -> None:
            nonlocal last_line, done
            now, done = time.monotonic(), done + steps
            if total and steps and done < total:
                status += _time_left((now - began) * (total - done) / done)
            bar.update(task, advance=steps, description=status, refresh=True)
            if not console.is_terminal and now - last_line > SECONDS_BETWEEN_LINES:
                console.print(f"{title}{f' {done}' if steps else ''}: {status}", markup=False, soft_wrap=True)
                last_line = now

        yield advance


@dataclass
class Countdown:
    """The time left of work whose size is only estimated, in any unit, at the pace so far."""

    advance: Advance | None = None
    after: float = 0.0
    """The work that will follow what is expected now."""
    _ahead: float = 0.0
    _spent: float = 0.0
    _began: float = field(default_factory=time.monotonic)
    _shown: float = field(default_factory=time.monotonic)

    def expect(self, work: float) -> None:
        self._ahead = work

    def spend(self, work: float, status: str) -> None:
        """Call it as a piece of the work begins."""
        if self.advance and self._spent and (now := time.monotonic()) > self._shown + 0.5:
            self.advance(status + _time_left((now - self._began) * (self._ahead + self.after) / self._spent), 0)
            self._shown = now
        self._ahead, self._spent = max(self._ahead - work, 0.0), self._spent + work


def _time_left(seconds: float) -> str:
    return f", about {seconds / 60:.0f} min left" if seconds >= 90 else f", about {max(seconds, 1):.0f} s left"
