"""The command `pitplan share`."""

from typing import TYPE_CHECKING

import click

from pitplan.cli.options import Target, redis_options
from pitplan.cli.output import note, print_table, say

if TYPE_CHECKING:
    from pitplan.store.database import Database


@click.command()
@click.argument("workshop", required=False)
@click.option("--mechanic", metavar="NAME", help="Share only this one's work.")
@click.option("--revoke", metavar="ID", help="End one address.")
@redis_options
def share(target: Target, workshop: str | None, mechanic: str | None, revoke: str | None) -> None:
    """Make a secret address for WORKSHOP's calendar feed, or list those that there are.

    It needs no token, so Google Calendar can subscribe to it, and it reads nothing else.
    """
    from datetime import UTC, datetime

    from pitplan.store.config import config_in_force
    from pitplan.store.shares import Share, Shares

    async def add(database: "Database", name: str) -> tuple[str, str]:
        in_force = await config_in_force(database, database.shards[0])
        if not (spec := in_force and in_force[1].catalogue.workshops.get(name)):
            raise click.ClickException(f"The catalogue in force has no workshop {name!r}.")
        if mechanic is not None and mechanic not in spec.mechanics:
            raise click.ClickException(f"{name} has no mechanic {mechanic!r}.")
        return await Shares(database).add(Share(name, mechanic, f"{datetime.now(UTC):%Y-%m-%d}"))

    if revoke:
        if not target.run(lambda database: Shares(database).revoke(revoke)):
            raise click.ClickException(f"There is no address {revoke!r}. `pitplan share` lists them.")
        note(f"Revoked {revoke}.")
    elif workshop:
        key, secret = target.run(lambda database: add(database, workshop))
        note(
            f"Put this after the worker's address. It is shown only once. To end it: pitplan share "
            f"--revoke {key}"
        )
        say(f"/shared/{secret}.ics")
    else:
        found = target.run(lambda database: Shares(database).all())
        print_table(
            ["Id", "Workshop", "Mechanic", "Made"],
            [(k, s.workshop, s.mechanic or "", s.made) for k, s in found.items()],
        )
