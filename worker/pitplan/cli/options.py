"""The options that commands share, and the way from them to Redis."""

import os
from collections.abc import Awaitable, Callable
from functools import wraps
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import click

from pitplan.cli.command_line import DECIMAL_MARKS
from pitplan.cli.errors import redis_errors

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
DATE = click.DateTime(["%Y-%m-%d"])


class Number(click.FloatRange):
    """A finite number within a range."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


def option(*names: str, **settings: Any) -> Callable[[Command], Command]:
    """Declare an option that the environment can set too: --redis-url as PITPLAN_REDIS_URL."""
    variable = "PITPLAN_" + names[0].removeprefix("--").replace("-", "_").upper()
    return click.option(*names, envvar=variable, **settings)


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
    type=click.Choice(list(DECIMAL_MARKS)),
    callback=lambda _context, _parameter, name: DECIMAL_MARKS.get(name),
    help="The decimal mark, where the file does not show it.",
)


def pairs(
    given: tuple[str, ...], flag: str, known: Callable[[str], bool], examples: str
) -> list[tuple[str, str]]:
    """Parse a repeated option of the form NAME=VALUE.

    `known` says whether a name is allowed. `flag` and `examples` are for the message if one is not.
    """
    parsed = []
    for text in given:
        name, _, value = text.partition("=")
        name = name.strip()
        if not value or not known(name):
            raise click.BadParameter(
                f"{text!r} must be NAME=VALUE, with a name such as {examples}.", param_hint=flag
            )
        parsed.append((name, value))
    return parsed


class Target(NamedTuple):
    """The Redis and the namespace that a command works on."""

    redis_url: str | None  # None: the embedded server
    namespace: str
    data_dir: Path  # of the embedded server

    def run(self, job: "Callable[[Database], Awaitable[T]]", shards: int | None = None) -> T:
        """Connect, run `job` to its end, and return its result. Trouble with Redis ends the command."""
        import asyncio

        from pitplan.store.database import opened

        url = self.url()

        results: list[T] = []

        # `asyncio.run` takes the repr of its task's result, which costs seconds for a large report.
        async def connect_and_run() -> None:
            async with opened(url, self.namespace, shards) as database:
                results.append(await job(database))

        with redis_errors(url):
            asyncio.run(connect_and_run())
        return results[0]

    def url(self) -> str:
        """Return the URL that was given, or else that of the running embedded server."""
        from pitplan.store.embedded import running_url

        url = self.redis_url or running_url(self.data_dir)
        if not url:
            raise click.ClickException(
                f"No --redis-url was given, and no embedded Redis is running in {self.data_dir}. "
                "Start `pitplan run --catalogue FILE` first, or set PITPLAN_REDIS_URL."
            )
        return url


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
        data_home = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
        data_dir = data_dir or data_home / "pitplan"
        return command(target=Target(redis_url, namespace, data_dir.absolute()), **others)

    return with_target
