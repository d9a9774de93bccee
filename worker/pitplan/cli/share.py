"""The command `pitplan share`."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING

import click

from pitplan.cli.options import Target, redis_options
from pitplan.presenting.terminal import note, print_table, say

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
    if revoke:
        _revoke(target, revoke)
    elif workshop:
        _add(target, workshop, mechanic)
    else:
        _print_all(target)


def _revoke(target: Target, share_id: str) -> None:
    from pitplan.store.shares import Shares

    existed = target.run(lambda database: Shares(database).revoke(share_id))
    if not existed:
        raise click.ClickException(f"There is no address {share_id!r}. `pitplan share` lists them.")
    note(f"Revoked {share_id}.")


def _add(target: Target, workshop: str, mechanic: str | None) -> None:
    """Make an address for a workshop's calendar, or for one mechanic's work in it, and print it."""
    from pitplan.store.shares import Share, Shares

    async def add(database: "Database") -> tuple[str, str]:
        await _check_exists(database, workshop, mechanic)
        return await Shares(database).add(Share(workshop, mechanic, made=f"{datetime.now(UTC):%Y-%m-%d}"))

    share_id, secret = target.run(add)
    note(
        "Put this after the worker's address. It is shown only once. "
        f"To end it: pitplan share --revoke {share_id}"
    )
    say(f"/shared/{secret}.ics")


async def _check_exists(database: "Database", workshop: str, mechanic: str | None) -> None:
    """End the command unless the catalogue in force has this workshop, and this mechanic if one is given."""
    from pitplan.store.config import config_in_force

    spec = None
    in_force = await config_in_force(database, database.shards[0])
    if in_force:
        _version, config = in_force
        spec = config.catalogue.workshops.get(workshop)
    if spec is None:
        raise click.ClickException(f"The catalogue in force has no workshop {workshop!r}.")
    if mechanic is not None and mechanic not in spec.mechanics:
        raise click.ClickException(f"{workshop} has no mechanic {mechanic!r}.")


def _print_all(target: Target) -> None:
    from pitplan.store.shares import Shares

    shares = target.run(lambda database: Shares(database).all())
    rows = [
        (share_id, share.workshop, share.mechanic or "", share.made) for share_id, share in shares.items()
    ]
    print_table(["Id", "Workshop", "Mechanic", "Made"], rows)
