"""Define the command `pitplan send`."""

import json
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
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
    from pitplan.files.lookup import Lookup
    from pitplan.files.similar_ids import OnSimilarId
    from pitplan.files.spool import Spool
    from pitplan.files.stored_stops import StoredStops
    from pitplan.files.unmatched_names import UnmatchedName
    from pitplan.messages.feeds.sources import SourceReader
    from pitplan.messages.topics import Topic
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
@click.option(
    "--match-ids",
    is_flag=True,
    help="Send an id as the stored one that differs only in spacing, punctuation or letter case.",
)
@click.option("--new-ids", is_flag=True, help="Make such an id a new vehicle.")
@redis_options
def send(
    target: Target,
    file: str,
    topic: Any,
    feed: str,
    dry_run: bool,
    skip_bad: bool,
    replace: bool,
    match_ids: bool,
    new_ids: bool,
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
    from pitplan.files.replacing import ONLY_FOR_STOPS
    from pitplan.files.spool import Spool

    if replace and topic not in (None, "opportunity"):
        raise click.UsageError(f"{ONLY_FOR_STOPS}, and not for {topic}.")
    if match_ids and new_ids:
        raise click.UsageError("Pass --match-ids or --new-ids, and not both.")
    reader = _source_reader(brokers, source) if source else None
    in_force = catalogue_for(target, catalogue)
    with file_errors(file):
        dialect = dialect_of(**sheet).with_catalogue(in_force)
    check = _FileCheck(
        file=file,
        feed=reader or feed,
        topic=topic,
        dialect=dialect,
        lookup=RedisLookup(target),
        replace=replace,
        match_ids=match_ids,
        new_ids=new_ids,
        skip_bad=skip_bad,
        dry_run=dry_run,
    )
    with tempfile.TemporaryFile() as spool_file:
        spool = Spool(spool_file)
        check.fill(spool)
        if dry_run:
            for record in spool.records():
                click.echo(json.dumps(record))
            return
        target.run(lambda database: _publish(database, spool))
    say(_summary(spool.counts))


@dataclass
class _Faults:
    """Counts what is wrong in a file."""

    bad_records: int = 0
    slips: int = 0  # values of a register's, without which their vehicles can still be sent


@dataclass
class _FileCheck:
    """Reads a file, compares it with what is stored, and says what it finds."""

    file: str
    feed: "str | SourceReader"
    topic: "Topic | None"
    dialect: "Dialect"
    lookup: "Lookup"
    replace: bool
    match_ids: bool
    new_ids: bool
    skip_bad: bool
    dry_run: bool

    def fill(self, spool: "Spool") -> None:
        """Put the events to send in the spool. Stop the command if they may not be sent."""
        from pitplan.files.events import is_calendar, read_events
        from pitplan.files.lay_ups import with_lay_ups
        from pitplan.files.register_aliases import StoredFleet
        from pitplan.files.replacing import Replacer
        from pitplan.files.stored_stops import StoredStops
        from pitplan.files.text import rereadable
        from pitplan.files.unmatched_names import UnmatchedNames

        dialect = self.dialect
        zone = dialect.zone or UTC
        stored = StoredStops(self.lookup, needs_redis=not self.dry_run)
        unmatched = UnmatchedNames(dialect.names, dialect.catalogue.faults if dialect.catalogue else None)
        replacer = Replacer(stored, zone, note)
        with file_errors(self.file), rereadable(self.file) as path:
            if is_calendar(path, dialect.encoding):
                calendar = _calendar_reader(path, self.topic, dialect, stored)
                replacer.past_until = calendar.past_until
                items = calendar.items()
            else:
                items = read_events(path, self.feed, self.topic, dialect, note, StoredFleet(self.lookup))
            items = self._compared_with_stored(unmatched.watch(items), self._on_similar_id(path))
            if self.replace:
                items = replacer.replace(items)
            items = with_lay_ups(items, stored, zone, note)
            faults = _spool_items(items, spool, self.file, _count_lines(path))
        _note_check(self.file, spool, faults)
        _note_unmatched(unmatched.found(self.lookup), dialect.names)
        self._skip_or_refuse_bad_records(faults.bad_records, spool)
        self._skip_or_refuse_slips(faults.slips)
        if self.replace:
            note(replacer.summary())

    def _on_similar_id(self, path: Path) -> "OnSimilarId":
        """Decide about new ids that look like stored ones. A sheet's are typed, so ask about those."""
        from pitplan.files.events import is_calendar, is_sheet

        if self.match_ids:
            return "match"
        encoding = self.dialect.encoding
        if self.new_ids or is_calendar(path, encoding) or not is_sheet(path, self.feed, encoding):
            return "new"
        return "ask"

    def _compared_with_stored(self, items: "Iterable[Item]", on_similar: "OnSimilarId") -> "Iterator[Item]":
        from pitplan.files.doubled_records import without_doubles
        from pitplan.files.sent_before import reconciled
        from pitplan.files.similar_ids import with_stored_spellings

        catalogue = self.dialect.catalogue
        zone = catalogue.zone if catalogue else UTC  # The worker's, whatever `--timezone` says.
        items = with_stored_spellings(items, self.lookup, note, on_similar)
        items = reconciled(items, self.lookup, note, zone=zone, send_command=_command_to_send)
        return without_doubles(items, self.lookup, note, zone)

    def _skip_or_refuse_bad_records(self, count: int, spool: "Spool") -> None:
        """Stop the command for its bad records, unless they may be skipped and there are good ones."""
        if not count:
            return
        if self.dialect.catalogue is None and self.dialect.zone is None and not self.dry_run:
            note(
                "No worker has stored a catalogue yet, so its time zone and names are not known. "
                "Let `pitplan run` start first, or pass --catalogue FILE."
            )
        if self.replace:
            advice = "Mend them. --replace cannot skip any, as it would cancel their stops."
        elif self.skip_bad and spool.counts:
            note(f"Skipping {count:,} bad record(s).")
            return
        elif spool.counts:
            advice = "Mend them, or pass --skip-bad."
        elif self.feed == "pitplan" and ".json" in self.file:
            advice = "Mend them. A vendor's file needs --format."
        else:
            advice = "Mend them."
        raise click.ClickException(f"{count} bad record(s), named above, so nothing was sent. {advice}")

    def _skip_or_refuse_slips(self, count: int) -> None:
        if not count:
            return
        if not self.skip_bad:
            raise click.ClickException(
                f"{count:,} slip(s) in the register, named above, so nothing was sent. "
                "Mend them, or pass --skip-bad to send those vehicles without the values in doubt."
            )
        note(f"The vehicles with those {count:,} slip(s) go without the values in doubt.")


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


def _spool_items(items: "Iterable[Item]", spool: "Spool", file: str, lines: int) -> _Faults:
    """Put the good items in the spool, under a progress bar. Name every slip, and the first bad records."""
    from pitplan.files.register_slips import Slip

    faults = _Faults()
    with progress("Checking", lines if lines > 1 else None) as advance:
        for done, (place, item) in enumerate(items, 1):
            try:
                if isinstance(item, ValueError):
                    raise item
                spool.add(item)
            except Slip as slip:
                faults.slips += 1
                note(f"{file}: {place}: {slip}")
            except ValueError as error:
                faults.bad_records += 1
                if faults.bad_records <= FAULTS_SHOWN:
                    message = str(error).replace("no default topic is given", "there is no --topic")
                    note(f"{file}: {place}: {message}")
            if done % PROGRESS_STEP == 0:
                advance(PROGRESS_STEP)
    return faults


def _note_check(file: str, spool: "Spool", faults: _Faults) -> None:
    """Say what the check of the whole file has found."""
    if faults.bad_records > FAULTS_SHOWN:
        note(f"{file}: and {faults.bad_records - FAULTS_SHOWN:,} more.")
    if not spool.counts and not faults.bad_records:
        note(f"{file}: there is no event in it to send.")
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
