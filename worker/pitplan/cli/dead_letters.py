"""The command `pitplan dead-letters`."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import click

from pitplan.cli.errors import file_errors
from pitplan.cli.options import TOPIC, Target, brokers, option, redis_options
from pitplan.presenting.terminal import note, say

if TYPE_CHECKING:
    from pitplan.messages.feeds.sources import SourceReader
    from pitplan.store.database import Database
    from pitplan.store.dead_letters import HeldLetter

PREVIEW_CHARACTERS = 200

Action = Literal["list", "resend", "discard"]
_DONE: dict[Action, str] = {"list": "", "resend": " resent", "discard": " discarded"}


@click.command("dead-letters")
@click.argument("ids", nargs=-1)
@option("--topic", type=TOPIC, help="Only those from this topic.")
@option("--json", "as_json", is_flag=True, help="Print JSON Lines, with the original bytes.")
# These two act on data, so no stray environment variable may turn them on.
@click.option("--resend", is_flag=True, help="Give them back to their streams or sinks, byte for byte.")
@click.option("--discard", is_flag=True, help="Delete them.")
@brokers
@redis_options
def dead_letters(
    target: Target,
    ids: tuple[str, ...],
    topic: str | None,
    as_json: bool,
    resend: bool,
    discard: bool,
    brokers: Path | None,
) -> None:
    """List the events and webhooks that were refused: all of them, or those with the given IDS."""
    from pitplan.files.brokers import read_brokers

    action = _action(resend, discard)
    readers: Mapping[str, SourceReader] = {}
    if brokers and resend:
        with file_errors(brokers):
            _, readers = read_brokers(brokers, to_connect=False)

    job = _Job(action=action, ids=ids, topic=topic, as_json=as_json, readers=readers)
    target.run(job.run)

    note(f"{len(job.handled_ids):,} dead letter(s){_DONE[action]}.")
    if job.unknown_sources:
        source = min(job.unknown_sources)
        raise click.ClickException(
            f"To resend those from the source {source}, pass the --brokers file that has it."
        )
    missing_ids = sorted(set(ids) - job.handled_ids)
    if missing_ids:
        raise click.ClickException(f"There is no dead letter {', '.join(missing_ids)}.")


def _action(resend: bool, discard: bool) -> Action:
    if resend and discard:
        raise click.UsageError("Give --resend or --discard, not both.")
    if resend:
        return "resend"
    if discard:
        return "discard"
    return "list"


@dataclass
class _Job:
    """One pass over the dead letters: which are wanted, what is to be done, and what came of it."""

    action: Action
    ids: tuple[str, ...]  # none: all
    topic: str | None  # None: all
    as_json: bool
    readers: "Mapping[str, SourceReader]"  # by source

    handled_ids: set[str] = field(default_factory=set)
    unknown_sources: set[str] = field(default_factory=set)  # whose letters could not be resent

    async def run(self, database: "Database") -> None:
        """List, resend or discard each dead letter that is wanted."""
        from pitplan.store import dead_letters as store

        async for held in store.dead_letters(database):
            if not self._wants(held):
                continue
            # What came from a source must be read again, by that source's mapping.
            source = held.letter.source
            if self.action == "resend" and source and source not in self.readers:
                self.unknown_sources.add(source)
                continue

            self.handled_ids.add(held.id)
            self._print(held)
            if self.action == "resend":
                await store.resend(database, held, self.readers.get(source or ""))
            elif self.action == "discard":
                await store.discard(database, held)

    def _wants(self, held: "HeldLetter") -> bool:
        has_wanted_id = not self.ids or held.id in self.ids
        has_wanted_topic = self.topic is None or held.letter.topic == self.topic
        return has_wanted_id and has_wanted_topic

    def _print(self, held: "HeldLetter") -> None:
        letter = held.letter
        if self.as_json:
            click.echo(json.dumps({"id": held.id, **letter.model_dump(mode="json")}))
        elif self.action == "list":
            say(f"{held.id}  {letter.refused_at:%Y-%m-%d %H:%M:%S}  {letter.topic}  {letter.reason}")
            say(f"    {letter.preview[:PREVIEW_CHARACTERS]}")
