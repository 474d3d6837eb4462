"""What all the series of one command share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from rich.console import Console
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress

from maxdoas.analysis.reprocess.output import Output
from maxdoas.analysis.reprocess.spool import Spool
from maxdoas.analysis.reprocess.workers import Workers

T = TypeVar("T")

_STEPS = 500  # of a bar; moving it for each spectrum would cost as much as reading one


@dataclass(frozen=True)
class Run:
    output: Output
    workers: Workers
    spool: Spool
    progress: Progress

    def shown(self, items: Iterable[T], label: str, total: int) -> Iterator[T]:
        bar = self.progress.add_task(escape(label), total=total)
        for done, item in enumerate(items, start=1):
            yield item
            if done % (total // _STEPS + 1) == 0:
                self.progress.update(bar, completed=min(done, total))
        self.progress.update(bar, completed=total)


def progress_bars() -> Progress:
    *left, remaining = Progress.get_default_columns()
    console = Console(stderr=True, soft_wrap=True)
    return Progress(*left, MofNCompleteColumn(), remaining, console=console, refresh_per_second=2)
