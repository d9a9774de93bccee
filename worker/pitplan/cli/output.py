"""Writing for people. Users' text is never taken as markup or as terminal codes."""

import ctypes
import json
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Any

import click


def printable(text: object) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


def say(text: str = "") -> None:
    click.echo(printable(text))


def note(text: str) -> None:
    click.echo(printable(text), err=True)


@contextmanager
def libraries_to_stderr() -> Iterator[None]:
    """HiGHS now and then prints a line of its own, which would spoil JSON."""
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2))


def amount(value: float | None) -> str:
    return "–" if value is None else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A header that ends in `>` is set to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for header in headers:
        table.add_column(
            header.rstrip(">"), justify="right" if header.endswith(">") else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=shutil.get_terminal_size().columns if sys.stdout.isatty() else 140).print(table)
    click.echo()


@contextmanager
def progress(what: str, total: float | None, always: bool = False) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances the bar. It is drawn on a terminal; with `always`, a log gets a line now
    and then."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(what, total=total)
        said = monotonic()

        def advance(done: float) -> None:
            nonlocal said
            bar.advance(task, done)
            if always and not console.is_terminal and monotonic() > said + 10:
                note(f"{what}: {bar.tasks[0].percentage:.0f}%")
                said = monotonic()

        yield advance
