"""The commands `pitplan export` and `pitplan import`."""

from collections import Counter
from typing import TYPE_CHECKING, BinaryIO

import click

from pitplan.cli.options import SHARDS, TOPIC, Target, explained, file_errors, option, redis_options
from pitplan.cli.output import note, progress

if TYPE_CHECKING:
    from pitplan.store.database import Database


def _tally(counts: Counter[str]) -> str:
    waiting = sum(counts[topic] for topic in TOPIC.choices)
    workshops = f"{counts['workshops']:,} workshop(s), " if counts["workshops"] else ""
    visits = f", {counts['visit-update']:,} unread visit update(s)" * bool(counts["visit-update"])
    return (
        f"{counts['vehicles']:,} vehicle(s), {workshops}{waiting:,} waiting event(s), "
        f"{counts['plan-update']:,} unread plan update(s){visits} "
        f"and {counts['dead-letter']:,} dead letter(s)"
    )


@click.command()
@click.argument("file", default="-")
@redis_options
def export(target: Target, file: str) -> None:
    """Write a backup to FILE, or to standard output. Workers may keep running."""
    import os
    import sys
    import tempfile
    from pathlib import Path

    from pitplan.store import export as backup
    from pitplan.store.errors import StoreError
    from pitplan.store.vehicles import count_vehicles

    async def write(database: "Database", output: BinaryIO) -> Counter[str]:
        with progress("Exporting", await count_vehicles(database)) as advance:
            if await backup.is_empty(database):
                raise StoreError(
                    f"Namespace {database.namespace!r} is empty. Check --namespace and --redis-url."
                )
            return await backup.export(database, output, advance)

    with file_errors(file):
        if file == "-":
            counts = target.run(lambda database: write(database, sys.stdout.buffer))
        elif Path(file).exists() and not Path(file).is_file():  # a pipe or a device
            with Path(file).open("wb") as output:
                counts = target.run(lambda database: write(database, output))
        else:
            Path(file).parent.stat()
            # A failed export must not cost the last good one.
            with tempfile.TemporaryDirectory(dir=Path(file).parent) as folder:
                with (Path(folder) / "export").open("wb") as output:
                    counts = target.run(lambda database: write(database, output))
                    output.flush()
                    os.fsync(output.fileno())
                (Path(folder) / "export").replace(file)
    note(f"Exported {_tally(counts)}.")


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
    from pitplan.store.errors import StoreError
    from pitplan.store.vehicles import count_vehicles

    async def restore(database: "Database") -> Counter[str]:
        if not replace and (held := await count_vehicles(database)):
            raise StoreError(
                f"Namespace {database.namespace!r} has {held:,} vehicle(s) already, so nothing was changed. "
                "Import into a new --namespace, or pass --replace to overwrite those that the file also has."
            )
        if shards is None and not await is_laid_out(database):
            database = dataclasses.replace(database, shard_count=header["shards"])
        with opened_text(path) as lines, progress("Importing", header["lines"]) as advance:
            return await backup.restore(database, header, lines, advance)

    with file_errors(file), explained(), rereadable(file) as path:
        with opened_text(path) as text:
            header = backup.check_export(text)
        note(f"Imported {_tally(target.run(restore, shards))}.")
