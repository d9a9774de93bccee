"""The command `pitplan send`."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import click

from pitplan.cli.errors import file_errors
from pitplan.cli.options import FILE, TOPIC, Target, brokers, option, redis_options
from pitplan.cli.sheets import dialect_of, sheet_options
from pitplan.presenting.terminal import note, progress, say

if TYPE_CHECKING:
    from pitplan.messages.events import Event
    from pitplan.messages.feeds.sources import SourceReader
    from pitplan.store.database import Database

FAULTS_SHOWN = 10
FORMATS = ["pitplan", "traccar", "rfms", "samsara", "geotab", "cloudevents"]


@click.command()
@click.argument("file")
@option("--topic", type=TOPIC, help="For records that have no `topic` of their own.")
@option(
    "--format",
    "feed",
    type=click.Choice(FORMATS, case_sensitive=False),
    default="pitplan",
    help="A vendor's JSON, or our own events.",
)
@brokers
@option("--source", metavar="NAME", help="Read FILE as saved messages of this source in --brokers.")
@sheet_options
@option("--catalogue", type=FILE, help="To check names against. Default: the catalogue in force.")
@option("--dry-run", is_flag=True, help="Print the events as JSON Lines, and send nothing.")
@option("--skip-bad", is_flag=True, help="Send the good records even if some are bad.")
@redis_options
def send(
    target: Target,
    file: str,
    topic: Any,
    feed: str,
    dry_run: bool,
    skip_bad: bool,
    catalogue: Path | None,
    brokers: Path | None,
    source: str | None,
    sheet: dict[str, Any],
) -> None:
    """Publish the events in a JSON, JSON Lines, CSV or .xlsx file (- for standard input).

    The whole file is checked before anything is sent. Sending it twice changes nothing.
    """
    import tempfile

    from pitplan.cli.sent_before import reconciled, respelt
    from pitplan.cli.unmatched import Unmatched, catalogue_for
    from pitplan.files.events import read_events
    from pitplan.files.text import rereadable

    reader = _source_reader(brokers, source) if source else None
    known = catalogue_for(target, catalogue)
    unmatched = Unmatched(known)
    sheet |= {"timezone": sheet["timezone"] or (known and known.timezone), "names": unmatched.names}
    sheet |= {
        "catalogue": known,
        "is_mixed": bool(known and any(each.meter for each in known.profiles.values())),
    }
    # Checked events wait on disk, so that a file of any size takes little memory.
    with tempfile.TemporaryFile() as checked:
        with file_errors(file), rereadable(file) as path:
            items = unmatched.watch(read_events(path, reader or feed, topic, dialect_of(**sheet), note))
            counts, faults = _check(reconciled(respelt(items, target), target, known), file, path, checked)
        unmatched.report(target)
        if faults and not (skip_bad and counts):
            raise click.ClickException(
                f"{faults} bad record(s), named above, so nothing was sent. Mend them"
                + (", or pass --skip-bad." if counts else ".")
                + " A vendor's file needs --format."
                * (not (counts or reader) and feed == "pitplan" and ".json" in file)
            )
        if faults:
            note(f"Skipping {faults:,} bad record(s).")
        checked.seek(0)
        if dry_run:
            _print(checked)
            return
        target.run(lambda database: _publish(database, checked, counts.total()))
    say(
        f"Sent {counts.total():,} event(s)"
        + "".join(f", {count:,} {name}" for name, count in counts.items()).replace(",", ":", 1)
        + "."
    )


def _source_reader(path: Path | None, name: str) -> "SourceReader":
    from pitplan.files.brokers import read_brokers

    if path is None:
        raise click.UsageError("--source names a source in a brokers file; give that as --brokers.")
    with file_errors(path):
        _, readers = read_brokers(path, to_connect=False)
    if name not in readers:
        raise click.BadParameter(f"{path} has {', '.join(readers) or 'none'}.", param_hint="--source")
    return readers[name]


def _check(
    items: "Iterable[tuple[str, Event | ValueError]]", name: str, path: Path, checked: IO[bytes]
) -> tuple[Counter[str], int]:
    from datetime import UTC, datetime

    import msgpack

    from pitplan.messages.wire import CLOCK_SLACK
    from pitplan.store.publisher import outgoing

    counts: Counter[str] = Counter()
    faults, early, tomorrow = 0, 0, datetime.now(UTC) + CLOCK_SLACK
    with path.open("rb") as raw:
        lines = sum(block.count(b"\n") for block in iter(lambda: raw.read(2**20), b""))
    with progress("Checking", lines if lines > 1 else None) as advance:
        for done, (place, item) in enumerate(items, 1):
            try:
                if isinstance(item, ValueError):
                    raise item
                checked.write(msgpack.packb(outgoing(item)))
                counts[item.topic] += 1
                early += item.at > tomorrow
            except ValueError as error:
                faults += 1
                if faults <= FAULTS_SHOWN:
                    note(
                        f"{name}: {place}: "
                        f"{str(error).replace('no default topic is given', 'there is no --topic')}"
                    )
            if done % 1000 == 0:
                advance(1000)
    if faults > FAULTS_SHOWN:
        note(f"{name}: and {faults - FAULTS_SHOWN:,} more.")
    if not counts and not faults:
        note(f"{name}: there is no event in it.")
    if early:
        note(f"{name}: {early} event(s) are dated over a day ahead. The worker will put them in dead-letter.")
    return counts, faults


async def _publish(database: "Database", checked: IO[bytes], total: int) -> None:
    from itertools import islice

    import msgpack

    from pitplan.store import streams
    from pitplan.store.config import is_laid_out

    if not await is_laid_out(database):
        note(f"No worker has run in namespace {database.namespace!r} yet. The events will wait for one.")
    messages = map(streams.Outgoing._make, msgpack.Unpacker(checked))
    with progress("Sending", total) as advance:
        while batch := list(islice(messages, streams.BATCH)):
            await streams.send(database, batch)
            advance(len(batch))


def _print(checked: IO[bytes]) -> None:
    import json

    import msgpack

    for topic, _, payload in msgpack.Unpacker(checked):
        click.echo(json.dumps({"topic": topic, **json.loads(payload)}))
