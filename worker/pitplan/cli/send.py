"""Define the command `pitplan send`."""

import json
import shlex
from collections import Counter
from collections.abc import Iterable
from datetime import UTC
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pitplan.cli.command_line import as_typed
from pitplan.cli.errors import file_errors
from pitplan.cli.options import FILE, TOPIC, Target, brokers, option, redis_options
from pitplan.cli.sheets import dialect_of, sheet_options
from pitplan.presenting.terminal import note, progress, say

if TYPE_CHECKING:
    from pitplan.catalogue.names import Names
    from pitplan.files.dialect import Dialect
    from pitplan.files.ics.stops import CalendarReader
    from pitplan.files.items import Item
    from pitplan.files.spool import Spool
    from pitplan.files.stored_stops import StoredStops
    from pitplan.files.unmatched_names import UnmatchedName
    from pitplan.messages.feeds.sources import SourceReader
    from pitplan.store.database import Database

FAULTS_SHOWN = 10
UNMATCHED_NAMES_SHOWN = 50
PROGRESS_STEP = 1000  # items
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
@click.option(
    "--replace",
    is_flag=True,
    help="For stops: cancel those of the file's vehicles and dates that it no longer lists.",
)
@redis_options
def send(
    target: Target,
    file: str,
    topic: Any,
    feed: str,
    dry_run: bool,
    skip_bad: bool,
    replace: bool,
    catalogue: Path | None,
    brokers: Path | None,
    source: str | None,
    sheet: dict[str, Any],
) -> None:
    """Publish the events in a JSON, JSON Lines, CSV, .xlsx or .ics file (- for standard input).

    The whole file is checked before anything is sent. Sending it twice changes nothing.
    """
    import tempfile

    from pitplan.cli.lookup import RedisLookup, catalogue_for
    from pitplan.files.events import is_calendar, read_events
    from pitplan.files.lay_ups import with_lay_ups
    from pitplan.files.replacing import ONLY_FOR_STOPS, Replacer
    from pitplan.files.sent_before import reconciled, with_stored_spellings
    from pitplan.files.spool import Spool
    from pitplan.files.stored_stops import StoredStops
    from pitplan.files.text import rereadable
    from pitplan.files.unmatched_names import UnmatchedNames

    if replace and topic not in (None, "opportunity"):
        raise click.UsageError(f"{ONLY_FOR_STOPS}, and not for {topic}.")
    reader = _source_reader(brokers, source) if source else None
    in_force = catalogue_for(target, catalogue)
    zone = in_force.zone if in_force else UTC
    lookup = RedisLookup(target)
    stored = StoredStops(lookup, needs_redis=not dry_run)
    with tempfile.TemporaryFile() as spool_file:
        spool = Spool(spool_file)
        with file_errors(file), rereadable(file) as path:
            dialect = dialect_of(**sheet).with_catalogue(in_force)
            unmatched = UnmatchedNames(dialect.names, in_force.faults if in_force else None)
            replacer = Replacer(stored, dialect.zone or zone, note)
            if is_calendar(path, dialect.encoding):
                calendar = _calendar_reader(path, topic, dialect, stored)
                replacer.past_until = calendar.past_until
                items = calendar.items()
            else:
                items = read_events(path, reader or feed, topic, dialect, note)
            items = unmatched.watch(items)
            items = with_stored_spellings(items, lookup, note)
            items = reconciled(items, lookup, note, zone=zone, send_command=_command_to_send)
            if replace:
                items = replacer.replace(items)
            items = with_lay_ups(items, stored, dialect.zone or zone, note)
            faults = _spool_items(items, spool, file, _count_lines(path))
        _note_check(file, spool, faults)
        _note_unmatched(unmatched.found(lookup), dialect.names)

        if faults and replace:
            raise click.ClickException(
                f"{faults} bad record(s), named above, so nothing was sent. Mend them. "
                "--replace cannot skip any, as it would cancel their stops."
            )
        if faults:
            may_be_vendors = not reader and feed == "pitplan" and ".json" in file
            _skip_or_refuse(faults, spool, skip_bad=skip_bad, may_be_vendors=may_be_vendors)
        if replace:
            note(replacer.summary())
        if dry_run:
            for record in spool.records():
                click.echo(json.dumps(record))
            return
        target.run(lambda database: _publish(database, spool))
    say(_summary(spool.counts))


def _source_reader(path: Path | None, name: str) -> "SourceReader":
    """Return the reader of the source that `--source` names."""
    from pitplan.files.brokers import read_brokers

    if path is None:
        raise click.UsageError("--source names a source in a brokers file; give that as --brokers.")
    with file_errors(path):
        _, readers = read_brokers(path, to_connect=False)
    if name not in readers:
        raise click.BadParameter(f"{path} has {', '.join(readers) or 'none'}.", param_hint="--source")
    return readers[name]


def _calendar_reader(
    path: Path, topic: str | None, dialect: "Dialect", stored: "StoredStops"
) -> "CalendarReader":
    from pitplan.files.ics.stops import CalendarReader  # Its libraries are slow to load.

    if topic not in (None, "opportunity"):
        raise click.BadParameter(
            "a calendar's events are stops, whose topic is opportunity.", param_hint="--topic"
        )
    return CalendarReader(path, dialect, stored, note)


def _command_to_send(line: str) -> str:
    """Return the shell command that sends one line of JSON to the same Redis."""
    arguments = ["send", "-", *as_typed("redis_url", "namespace", "data_dir")]
    return f"echo {shlex.quote(line)} | pitplan {shlex.join(arguments)}"


def _count_lines(path: Path) -> int:
    lines = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            lines += block.count(b"\n")
    return lines


def _spool_items(items: "Iterable[Item]", spool: "Spool", file: str, lines: int) -> int:
    """Put the good items in the spool, under a progress bar. Name the first bad ones, and count them all."""
    faults = 0
    with progress("Checking", lines if lines > 1 else None) as advance:
        for done, (place, item) in enumerate(items, 1):
            try:
                if isinstance(item, ValueError):
                    raise item
                spool.add(item)
            except ValueError as error:
                faults += 1
                if faults <= FAULTS_SHOWN:
                    message = str(error).replace("no default topic is given", "there is no --topic")
                    note(f"{file}: {place}: {message}")
            if done % PROGRESS_STEP == 0:
                advance(PROGRESS_STEP)
    return faults


def _note_check(file: str, spool: "Spool", faults: int) -> None:
    """Say what the check of the whole file has found."""
    if faults > FAULTS_SHOWN:
        note(f"{file}: and {faults - FAULTS_SHOWN:,} more.")
    if not spool.counts and not faults:
        note(f"{file}: there is no event in it.")
    if spool.future_events:
        note(
            f"{file}: {spool.future_events} event(s) are dated over a day ahead. "
            "The worker will put them in dead-letter."
        )


def _note_unmatched(unmatched: "list[UnmatchedName]", known: "Names | None") -> None:
    """List the commonest names that match nothing, each with the nearest that is known."""
    if not unmatched or not known:
        return
    note(
        f"{len(unmatched)} name(s) match nothing in the catalogue, and so renew nothing. "
        "Their records are kept, and count once a component has the name in its `aliases`. "
        "To hear no more of one, add it to `ignore`."
    )
    for name, records in unmatched[:UNMATCHED_NAMES_SHOWN]:
        line = f"  {name!r}: {records:,} record(s)"
        nearest = known.nearest(name)
        if nearest:
            line += f"; the nearest is {nearest}"
        note(line)
    if len(unmatched) > UNMATCHED_NAMES_SHOWN:
        note(f"  and {len(unmatched) - UNMATCHED_NAMES_SHOWN} rarer ones")


def _skip_or_refuse(faults: int, spool: "Spool", *, skip_bad: bool, may_be_vendors: bool) -> None:
    """Stop the command for its bad records, unless they may be skipped and there are good ones."""
    if skip_bad and spool.counts:
        note(f"Skipping {faults:,} bad record(s).")
        return
    if spool.counts:
        advice = "Mend them, or pass --skip-bad."
    elif may_be_vendors:
        advice = "Mend them. A vendor's file needs --format."
    else:
        advice = "Mend them."
    raise click.ClickException(f"{faults} bad record(s), named above, so nothing was sent. {advice}")


async def _publish(database: "Database", spool: "Spool") -> None:
    from pitplan.store.config import is_laid_out

    if not await is_laid_out(database):
        note(f"No worker has run in namespace {database.namespace!r} yet. The events will wait for one.")
    with progress("Sending", spool.counts.total()) as advance:
        await spool.publish(database, advance)


def _summary(counts: Counter[str]) -> str:
    if not counts:
        return "Sent 0 event(s)."
    by_topic = ", ".join(f"{count:,} {topic}" for topic, count in counts.items())
    return f"Sent {counts.total():,} event(s): {by_topic}."
