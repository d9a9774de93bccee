"""The command `pitplan demo`."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pitplan.cli.errors import redis_errors
from pitplan.cli.options import Number, Target, option, redis_options
from pitplan.cli.run import DEFAULT_HOST, DEFAULT_HTTP, DEFAULT_PORT, listener_for

if TYPE_CHECKING:
    from pitplan.catalogue import Catalogue

SECONDS_WITHOUT_TERMINAL = 30
REPLAN_DELAY_MS = 2000  # short, so that readings change plans while someone is watching


@click.command()
@option(
    "--seconds",
    type=Number(0),
    help=(
        "How long the fleet runs once the worker is up; 0 is until Ctrl-C. Default: that in a terminal, or "
        "else 30."
    ),
)
@option("--http", metavar="HOST:PORT", help=f"Default: {DEFAULT_HTTP}, or any free port.")
@option("--feed-only", is_flag=True, help="Start no worker: send the fleet's events to one that is running.")
@option(
    "--print-catalogue",
    is_flag=True,
    help="Print the illustrative catalogue, as a start for your own, and stop.",
)
@redis_options
def demo(
    target: Target, seconds: float | None, http: str | None, feed_only: bool, print_catalogue: bool
) -> None:
    """Run the real worker with a simulated fleet.

    With no Redis URL it uses an embedded server whose data is thrown away afterwards.
    """
    import asyncio

    from pitplan.catalogue import parse_catalogue
    from pitplan.demo.fleet import illustrative_catalogue
    from pitplan.demo.story import check_namespace_is_spare, run_demo

    if print_catalogue:
        click.echo(illustrative_catalogue(), nl=False)
        return
    catalogue = parse_catalogue(illustrative_catalogue())
    if seconds is None:
        seconds = 0 if sys.stdout.isatty() else SECONDS_WITHOUT_TERMINAL

    uses_existing_redis = feed_only or target.redis_url
    if uses_existing_redis:
        target.run(lambda database: check_namespace_is_spare(database, catalogue))
    if feed_only:
        target.run(
            lambda database: run_demo(database, catalogue, seconds, address=None, stopping=asyncio.Event())
        )
    else:
        _run_with_worker(target, catalogue, seconds, http)


def _run_with_worker(target: Target, catalogue: "Catalogue", seconds: float, http: str | None) -> None:
    """Run a worker with the demo beside it. The worker stops when the demo ends."""
    import asyncio

    from pitplan.demo.story import run_demo
    from pitplan.runtime.context import Context, Settings
    from pitplan.runtime.logs import set_up_logging
    from pitplan.service.worker import run_worker
    from pitplan.store.embedded import free_port
    from pitplan.vehicle.state import Config
    from pitplan.web.server import address_of

    set_up_logging("warning")
    listener = listener_for(http or f"{DEFAULT_HOST}:{free_port(DEFAULT_PORT)}")
    click.echo(
        "Starting Redis and the worker. The very first start compiles the planner, in about 20 s.", err=True
    )
    with redis_errors(target.redis_url or ""), _given_or_temporary_redis(target) as url:
        settings = Settings(
            redis_url=url,
            namespace=target.namespace,
            replan_delay_ms=REPLAN_DELAY_MS,
            token=os.environ.get("PITPLAN_TOKEN"),
        )
        context = Context(settings, Config(catalogue))

        async def play(_: object) -> None:
            address = address_of(listener)
            await run_demo(context.database, catalogue, seconds, address, context.health.stopping)

        asyncio.run(run_worker(context, listener, changed_catalogue=lambda: None, companion=play))


@contextmanager
def _given_or_temporary_redis(target: Target) -> Iterator[str]:
    """Yield the URL that was given, or that of an embedded server whose data is thrown away afterwards."""
    import tempfile

    from pitplan.store.embedded import embedded_server

    if target.redis_url:
        yield target.redis_url
    else:
        with tempfile.TemporaryDirectory() as folder, embedded_server(Path(folder)) as url:
            yield url
