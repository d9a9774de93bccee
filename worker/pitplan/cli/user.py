"""The command `pitplan user`."""

import sys
from typing import TYPE_CHECKING

import click

from pitplan.cli.options import Target, redis_options
from pitplan.presenting.terminal import note, print_table

if TYPE_CHECKING:
    from pitplan.store.database import Database
    from pitplan.store.logins import Role, User

SHORTEST_PASSWORD = 8
LONGEST_NAME = 100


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
def user(target: Target, name: str | None, role: "Role | None", password: bool | None, remove: bool) -> None:
    """List the users of the pages, or add, change or remove the one with NAME.

    Once there is a user, the pages ask everyone to sign in. Any change ends that user's sessions.
    """
    from pitplan.store.logins import Logins

    if name is None:
        if role or remove or password is not None:
            raise click.UsageError("Give the user's NAME.")
        _print_users(target)
        return

    _check_name(name)
    existing = target.run(lambda database: Logins(database).user(name))
    if remove:
        _remove_user(target, name, existing)
    elif existing:
        _change_user(target, existing, role, password)
    else:
        _add_user(target, name, role, password)


def _print_users(target: Target) -> None:
    from pitplan.store.logins import Logins

    users = target.run(lambda database: Logins(database).users())
    if not users:
        note("There are no users.")
        return
    rows = [(user.name, user.role, "yes" if user.password_hash else "no") for user in users]
    print_table(["User", "Role", "Password"], rows)


def _check_name(name: str) -> None:
    is_valid = name == name.strip() and name.isprintable() and 0 < len(name) <= LONGEST_NAME
    if not is_valid:
        raise click.BadParameter(
            f"must be 1 to {LONGEST_NAME} printable characters, with no space at either end.",
            param_hint="NAME",
        )


def _remove_user(target: Target, name: str, existing: "User | None") -> None:
    from pitplan.store.logins import Logins

    if not existing:
        raise click.ClickException(f"There is no user {name!r}.")
    target.run(lambda database: Logins(database).remove(name))
    note(f"Removed {name}.")


def _add_user(target: Target, name: str, role: "Role | None", wants_password: bool | None) -> None:
    """Add a user, who has a password unless --no-password was given."""
    if not role:
        raise click.ClickException(f"There is no user {name!r}. To add one, give a --role.")
    password_hash = None if wants_password is False else _hash_of_new_password()
    _save_user(target, name, role, password_hash)
    _warn_if_no_token(target)


def _warn_if_no_token(target: Target) -> None:
    from pitplan.store.logins import NO_TOKEN_WARNING, Logins

    if not target.run(lambda database: Logins(database).worker_has_token()):
        click.secho(f"WARNING: {NO_TOKEN_WARNING}", err=True, fg="red", bold=True)


def _change_user(target: Target, existing: "User", role: "Role | None", wants_password: bool | None) -> None:
    """Change a user's role or password. Whichever is given as None stays as it is."""
    if wants_password is None:
        password_hash = existing.password_hash
    elif wants_password:
        password_hash = _hash_of_new_password()
    else:
        password_hash = None
    _save_user(target, existing.name, role or existing.role, password_hash)


def _save_user(target: Target, name: str, role: "Role", password_hash: str | None) -> None:
    """Store a user, and forget their failed attempts to sign in."""
    from pitplan.store.logins import Logins, User

    async def save(database: "Database") -> None:
        logins = Logins(database)
        await logins.save(User(name, role, password_hash))
        await logins.forgive(name)

    target.run(save)
    note(f"{name} is a {role}.")


def _hash_of_new_password() -> str:
    """Ask for a password on the terminal, or read one from a pipe, and return its hash."""
    from argon2 import PasswordHasher

    if sys.stdin.isatty():
        password: str = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    if len(password) < SHORTEST_PASSWORD:
        raise click.ClickException(f"The password must have at least {SHORTEST_PASSWORD} characters.")
    return PasswordHasher().hash(password)
