"""The command `pitplan dead-letters`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pitplan.cli.options import TOPIC, Target, brokers, file_errors, option, redis_options
from pitplan.cli.output import note, say

if TYPE_CHECKING:
    from pitplan.store.database import Database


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
    import json

    from pitplan.files.brokers import read_brokers
    from pitplan.store import dead_letters as store

    if resend and discard:
        raise click.UsageError("Give --resend or --discard, not both.")

    with file_errors(brokers):
        readers = read_brokers(brokers, to_connect=False)[1] if brokers and resend else {}
    left = set[str]()

    async def job(database: "Database") -> set[str]:
        met = set()
        async for held in store.dead_letters(database):
            letter = held.letter
            if (ids and held.id not in ids) or topic not in (None, letter.topic):
                continue
            if resend and letter.source and letter.source not in readers:
                left.add(letter.source)
                continue
            met.add(held.id)
            if as_json:
                click.echo(json.dumps({"id": held.id, **letter.model_dump(mode="json")}))
            elif not (resend or discard):
                say(f"{held.id}  {letter.refused_at:%Y-%m-%d %H:%M:%S}  {letter.topic}  {letter.reason}")
                say(f"    {letter.preview[:200]}")
            if resend:
                await store.resend(database, held, readers.get(letter.source or ""))
            elif discard:
                await store.discard(database, held)
        return met

    met = target.run(job)
    note(f"{len(met):,} dead letter(s){' resent' if resend else ' discarded' if discard else ''}.")
    if left:
        raise click.ClickException(
            f"To resend those from the source {min(left)}, pass the --brokers file that has it."
        )
    if missing := sorted(set(ids) - met):
        raise click.ClickException(f"There is no dead letter {', '.join(missing)}.")
