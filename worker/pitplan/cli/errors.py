"""Turning the errors that a user can mend into a message and a non-zero exit, with no traceback."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager

import click

from pitplan.cli.command_line import as_typed


@contextmanager
def redis_errors(url: str = "") -> Iterator[None]:
    """End the command with a message if the Redis at `url` fails, or what it holds cannot be used."""
    from redis.exceptions import RedisClusterException, RedisError

    from pitplan.store.connection import redacted
    from pitplan.store.errors import StoreError, summarised

    try:
        yield
    except StoreError as error:
        raise click.ClickException(str(error)) from None
    except (RedisError, RedisClusterException) as error:
        raise click.ClickException(f"Redis at {redacted(url)} failed: {summarised(error)}") from None


@contextmanager
def system_errors() -> Iterator[None]:
    """End the command with the system's own words for an error, such as that a disk is full."""
    try:
        yield
    except OSError as error:
        raise click.ClickException(f"{type(error).__name__}: {error}") from None


@contextmanager
def file_errors(name: object) -> Iterator[None]:
    """End the command with a message if the file with this name cannot be read, understood or written."""
    from pitplan.catalogue import CatalogueError
    from pitplan.files.text import FileError, Unclear
    from pitplan.messages.brokers import BrokersError

    try:
        yield
    except CatalogueError as error:
        raise click.ClickException(str(error)) from None
    except Unclear as error:
        message = f"{name}: {error}"
        if error.options:
            command_name = click.get_current_context().command.name or ""
            command = shlex.join([command_name, *as_typed(), *error.options])
            message += f"\nIf that is right, run: pitplan {command}"
        raise click.ClickException(message) from None
    except (FileError, BrokersError) as error:
        raise click.ClickException(f"{name}: {error}") from None
    except BrokenPipeError:
        raise  # The reader has gone, as with `| head`, and click ends quietly.
    except OSError as error:
        raise click.ClickException(f"{error.filename or name}: {error.strerror or error}") from None
