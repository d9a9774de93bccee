"""The options that commands share, and the way from them to Redis."""

import os
import re
import shlex
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import click
from click.core import ParameterSource

if TYPE_CHECKING:
    from pitplan.store.database import Database

T = TypeVar("T")
Command = Callable[..., Any]

TOPIC = click.Choice(
    ["telemetry", "maintenance-done", "opportunity", "vehicle", "workshop", "work-request", "visit"]
)
MAX_SHARDS = 256
SHARDS = click.IntRange(1, MAX_SHARDS)
FILE = click.Path(dir_okay=False, path_type=Path)


class Number(click.FloatRange):
    """A finite number within a range."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isfinite(number := super().convert(value, param, ctx)):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


def option(*names: str, **settings: Any) -> Callable[[Command], Command]:
    return click.option(*names, envvar="PITPLAN_" + names[0][2:].replace("-", "_").upper(), **settings)


as_json = option("--json", "as_json", is_flag=True, help="Print JSON.")
brokers = option("--brokers", type=FILE, help="A TOML file of sources and sinks.")
encoding = option(
    "--encoding", metavar="NAME", help="The file's code page, such as cp1252. UTF-8 and UTF-16 need none."
)
table = option(
    "--table", "--sheet", metavar="NAME", help="The one sheet or table to read, by name or number."
)
decimal = option(
    "--decimal",
    type=click.Choice(["point", "comma"]),
    callback=lambda _, __, name: {"point": ".", "comma": ","}.get(name),
    help="The decimal mark, where the file does not show it.",
)


def pairs(
    given: tuple[str, ...], flag: str, known: Callable[[str], bool], examples: str
) -> list[tuple[str, str]]:
    """Read a repeated option of the form NAME=VALUE."""
    found = [(name.strip(), value) for name, _, value in (each.partition("=") for each in given)]
    for each, (name, value) in zip(given, found, strict=True):
        if not value or not known(name):
            raise click.BadParameter(
                f"{each!r} must be NAME=VALUE, with a name such as {examples}.", param_hint=flag
            )
    return found


class Target(NamedTuple):
    """The Redis and the namespace that a command works on."""

    redis_url: str | None
    namespace: str
    data_dir: Path

    def run(self, job: "Callable[[Database], Awaitable[T]]", shards: int | None = None) -> T:
        import asyncio

        from pitplan.store.database import opened

        async def main(url: str) -> T:
            async with opened(url, self.namespace, shards) as database:
                return await job(database)

        url = self.url()
        with explained(url):
            return asyncio.run(main(url))

    def url(self) -> str:
        from pitplan.store.embedded import running_url

        if url := self.redis_url or running_url(self.data_dir):
            return url
        raise click.ClickException(
            f"No --redis-url was given, and no embedded Redis is running in {self.data_dir}. "
            "Start `pitplan run --catalogue FILE` first, or set PITPLAN_REDIS_URL."
        )


def redis_options(command: Command) -> Command:
    """Add the options that name a Redis, and pass them on as `target`."""

    @option(
        "--redis-url",
        metavar="URL",
        help="redis://, rediss:// or redis+sentinel://. Default: the embedded server.",
    )
    @option("--namespace", default="pitplan", help="The prefix of every key and stream.")
    @option(
        "--data-dir",
        type=click.Path(file_okay=False, path_type=Path),
        help="Of the embedded server. Default: ~/.local/share/pitplan.",
    )
    @wraps(command)
    def with_target(redis_url: str | None, namespace: str, data_dir: Path | None, **others: Any) -> Any:
        home = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
        return command(
            target=Target(redis_url, namespace, (data_dir or home / "pitplan").absolute()), **others
        )

    return with_target


@contextmanager
def explained(url: str = "") -> Iterator[None]:
    """Turn what a user can mend, about Redis, into a message and a non-zero exit."""
    from redis.exceptions import RedisClusterException, RedisError

    from pitplan.store.connection import redacted
    from pitplan.store.errors import StoreError, summarised

    try:
        yield
    except StoreError as error:
        raise click.ClickException(str(error)) from None
    except (RedisError, RedisClusterException) as error:
        raise click.ClickException(f"Redis at {redacted(url)} failed: {summarised(error)}") from None


def as_typed(*names: str) -> list[str]:
    """The running command's arguments and options as they were given, or only the options with `names`."""
    context, words = click.get_current_context(), []
    for each in context.command.params:
        name = each.name or ""
        if context.get_parameter_source(name) == ParameterSource.COMMANDLINE and name in (names or [name]):
            given = context.params[name]
            for value in given if isinstance(given, tuple) else [given]:
                text = {".": "point", ",": "comma"}[value] if name == "decimal" else str(value)
                text = re.sub(r"(?<=://)([^:/]*):.*@", r"\1:PASSWORD@", text) if name == "redis_url" else text
                words += [*each.opts[:1] * isinstance(each, click.Option), *[text] * (value is not True)]
    return words


@contextmanager
def file_errors(name: object) -> Iterator[None]:
    """The same, about a file."""
    from pitplan.catalogue import CatalogueError
    from pitplan.files.text import FileError, Unclear
    from pitplan.messages.brokers import BrokersError

    try:
        yield
    except CatalogueError as error:
        raise click.ClickException(str(error)) from None
    except Unclear as error:
        command = shlex.join([click.get_current_context().command.name or "", *as_typed(), *error.options])
        advice = f"\nIf that is right, run: pitplan {command}" * bool(error.options)
        raise click.ClickException(f"{name}: {error}{advice}") from None
    except (FileError, BrokersError) as error:
        raise click.ClickException(f"{name}: {error}") from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise click.ClickException(f"{error.filename or name}: {error.strerror or error}") from None
