"""The command `pitplan user`."""

import sys
from typing import TYPE_CHECKING, Any

import click

from pitplan.cli.options import Target, redis_options
from pitplan.cli.output import note, print_table

if TYPE_CHECKING:
    from pitplan.store.database import Database

SHORTEST_PASSWORD = 8


@click.command()
@click.argument("name", required=False)
# These act on data, so no stray environment variable may set them.
@click.option("--role", type=click.Choice(["viewer", "mechanic", "foreman"]), help="Needed for a new user.")
@click.option(
    "--password/--no-password",
    default=None,
    help=(
        "Ask for a new password, or read it from a pipe; or have none, behind a proxy. Default: ask a new "
        "user."
    ),
)
@click.option("--remove", is_flag=True, help="Remove the user.")
@redis_options
def user(target: Target, name: str | None, role: Any, password: bool | None, remove: bool) -> None:
    """List the users of the pages, or add, change or remove the one with NAME.

    Once there is a user, the pages ask everyone to sign in. Any change ends that user's sessions.
    """
    from argon2 import PasswordHasher

    from pitplan.store.logins import Logins, User

    if name is None:
        if role or remove or password is not None:
            raise click.UsageError("Give the user's NAME.")
        users = target.run(lambda database: Logins(database).users())
        rows = [(each.name, each.role, "yes" if each.password_hash else "no") for each in users]
        print_table(["User", "Role", "Password"], rows) if rows else note("There are no users.")
        return
    if not (name == name.strip() and name.isprintable() and 0 < len(name) <= 100):
        raise click.BadParameter(
            "must be 1 to 100 printable characters, with no space at either end.", param_hint="NAME"
        )
    old = target.run(lambda database: Logins(database).user(name))
    if not old and (remove or not role):
        raise click.ClickException(
            f"There is no user {name!r}.{' To add one, give a --role.' * (not remove)}"
        )
    if remove:
        target.run(lambda database: Logins(database).remove(name))
        note(f"Removed {name}.")
        return
    hashed = old.password_hash if old and password is None else None
    if password or (password is None and not old):
        hashed = PasswordHasher().hash(_new_password())
    new = User(name, old.role if old and not role else role, hashed)

    async def save(database: "Database") -> None:
        await Logins(database).save(new)
        await Logins(database).forgive(name)

    target.run(save)
    note(f"{name} is a {new.role}.")
    if not old:
        note("Logins guard the pages. To guard the routes for programs too, give workers a PITPLAN_TOKEN.")


def _new_password() -> str:
    if sys.stdin.isatty():
        text: str = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        text = sys.stdin.readline().rstrip("\r\n")
    if len(text) < SHORTEST_PASSWORD:
        raise click.ClickException(f"The password must have at least {SHORTEST_PASSWORD} characters.")
    return text
