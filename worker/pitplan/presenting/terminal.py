"""Writing to a terminal. Users' text is never taken as markup or as terminal codes.

`rich` is imported only when it is used, so that `pitplan --help` stays quick.
"""

import json
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Any

import click

PIPED_TABLE_WIDTH = 140
LOG_PROGRESS_EVERY_SECONDS = 10


def printable(text: object) -> str:
    """Return the text with each unprintable character, such as a terminal's escape, written as its code."""
    return "".join(char if char.isprintable() else _escaped(char) for char in str(text))


def _escaped(char: str) -> str:
    return ascii(char).strip("'")


def say(text: str = "") -> None:
    """Print a line of a command's result, to standard output."""
    click.echo(printable(text))


def note(text: str) -> None:
    """Print a remark that is no part of a command's result, to standard error."""
    click.echo(printable(text), err=True)


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2))


def short_number(value: float | None) -> str:
    """Write a number for a table: whole from 100 up, to three digits below that, and a dash for None."""
    if value is None:
        return "–"
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{value:.3g}"


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table and a blank line. A column whose header ends in `>` is aligned to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for header in headers:
        is_right_aligned = header.endswith(">")
        table.add_column(header.rstrip(">"), justify="right" if is_right_aligned else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))

    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else PIPED_TABLE_WIDTH
    Console(width=width).print(table)
    click.echo()


@contextmanager
def progress(what: str, total: float | None, always: bool = False) -> Iterator[Callable[[float], None]]:
    """Show a progress bar, and yield the function that advances it.

    The bar is drawn only on a terminal. With `always`, a log gets a line now and then in its place.
    """
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    writes_lines = always and not console.is_terminal
    bar = Progress(console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False)
    with bar:
        task = bar.add_task(what, total=total)
        last_line_at = monotonic()

        def advance(done: float) -> None:
            nonlocal last_line_at
            bar.advance(task, done)
            if writes_lines and monotonic() > last_line_at + LOG_PROGRESS_EVERY_SECONDS:
                note(f"{what}: {bar.tasks[0].percentage:.0f}%")
                last_line_at = monotonic()

        yield advance
