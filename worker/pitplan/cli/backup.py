"""The commands `pitplan export` and `pitplan import`."""

import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from pitplan.cli.errors import file_errors, redis_errors
from pitplan.cli.options import SHARDS, TOPIC, Target, option, redis_options
from pitplan.presenting.terminal import note, progress

if TYPE_CHECKING:
    from pitplan.store.database import Database


@click.command()
@click.argument("file", default="-")
@redis_options
def export(target: Target, file: str) -> None:
    """Write a backup to FILE, or to standard output. Workers may keep running."""
    from pitplan.store import export as backup
    from pitplan.store.errors import StoreError
    from pitplan.store.vehicles import count_ids

    async def write(database: "Database", output: BinaryIO) -> Counter[str]:
        with progress("Exporting", await count_ids(database)) as advance:
            if await backup.is_empty(database):
                raise StoreError(
                    f"Namespace {database.namespace!r} is empty. Check --namespace and --redis-url."
                )
            return await backup.export(database, output, advance)

    with file_errors(file), _open_output(file) as output:
        counts = target.run(lambda database: write(database, output))
    note(f"Exported {_summary(counts)}.")


def _open_output(file: str) -> AbstractContextManager[BinaryIO]:
    """Open what an export is written to: standard output, a pipe or a device, or an ordinary file."""
    if file == "-":
        return nullcontext(sys.stdout.buffer)
    path = Path(file)
    if path.exists() and not path.is_file():
        return path.open("wb")
    return _replace_when_done(file)


@contextmanager
def _replace_when_done(file: str) -> Iterator[BinaryIO]:
    """Yield a temporary file that takes the place of `file` only once it is whole and on the disk.

    A failed export must not cost the last good one.
    """
    import tempfile

    folder = Path(file).parent
    folder.stat()  # If it is missing, the error names it, and not a temporary folder inside it.
    with tempfile.TemporaryDirectory(dir=folder) as temporary_folder:
        draft = Path(temporary_folder) / "export"
        with draft.open("wb") as output:
            yield output
            output.flush()
            os.fsync(output.fileno())
        draft.replace(file)


@click.command("import")
@click.argument("file", default="-")
@option("--shards", type=SHARDS, help="For a new namespace. Default: as exported.")
@click.option("--replace", is_flag=True, help="Overwrite vehicles that the namespace has already.")
@redis_options
def import_(target: Target, file: str, shards: int | None, replace: bool) -> None:
    """Restore a backup from FILE, or from standard input.

    This is also the way to change the number of shards.
    """
    import dataclasses

    from pitplan.files.text import opened_text, rereadable
    from pitplan.store import restore as backup
    from pitplan.store.config import is_laid_out

    async def restore(database: "Database", path: Path, header: dict[str, Any]) -> Counter[str]:
        if not replace:
            await _check_has_no_vehicles(database)
        if shards is None and not await is_laid_out(database):
            database = dataclasses.replace(database, shard_count=header["shards"])
        with opened_text(path) as lines, progress("Importing", header["lines"]) as advance:
            return await backup.restore(database, header, lines, advance)

    with file_errors(file), redis_errors(), rereadable(file) as path:
        with opened_text(path) as lines:
            header = backup.check_export(lines)
        counts = target.run(lambda database: restore(database, path, header), shards)
        note(f"Imported {_summary(counts)}.")


async def _check_has_no_vehicles(database: "Database") -> None:
    from pitplan.store.errors import StoreError
    from pitplan.store.vehicles import count_vehicles

    vehicles = await count_vehicles(database)
    if vehicles:
        raise StoreError(
            f"Namespace {database.namespace!r} has {vehicles:,} vehicle(s) already, so nothing was changed. "
            "Import into a new --namespace, or pass --replace to overwrite those that the file also has."
        )


def _summary(counts: Counter[str]) -> str:
    """Say what a backup holds. Workshops and their updates are named only if there are any."""
    waiting_events = sum(counts[topic] for topic in TOPIC.choices)
    contents = [f"{counts['vehicles']:,} vehicle(s)"]
    if counts["workshops"]:
        contents.append(f"{counts['workshops']:,} workshop(s)")
    contents.append(f"{waiting_events:,} waiting event(s)")
    contents.append(f"{counts['plan-update']:,} unread plan update(s)")
    if counts["visit-update"]:
        contents.append(f"{counts['visit-update']:,} unread visit update(s)")
    return f"{', '.join(contents)} and {counts['dead-letter']:,} dead letter(s)"
