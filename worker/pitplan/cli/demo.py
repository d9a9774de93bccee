"""The command `pitplan demo`."""

from contextlib import ExitStack
from pathlib import Path

import click

from pitplan.cli.options import Number, Target, explained, option, redis_options
from pitplan.cli.run import DEFAULT_HTTP, listener_for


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
    import os
    import sys
    import tempfile

    from pitplan.catalogue import parse_catalogue
    from pitplan.demo.fleet import illustrative_catalogue
    from pitplan.demo.story import check_is_spare, tell
    from pitplan.store.embedded import embedded_server, free_port
    from pitplan.vehicle.state import Config

    if print_catalogue:
        click.echo(illustrative_catalogue(), nl=False)
        return
    catalogue = parse_catalogue(illustrative_catalogue())
    lasts = seconds if seconds is not None else 0 if sys.stdout.isatty() else 30
    if feed_only or target.redis_url:
        target.run(lambda database: check_is_spare(database, catalogue))
    if feed_only:
        target.run(lambda database: tell(database, catalogue, lasts, None, asyncio.Event()))
        return

    from pitplan.runtime.context import Context, Settings
    from pitplan.runtime.logs import set_up_logging
    from pitplan.service.worker import run_worker
    from pitplan.web.server import address_of

    set_up_logging("warning")
    listener = listener_for(http or f"127.0.0.1:{free_port(int(DEFAULT_HTTP.rpartition(':')[2]))}")
    click.echo(
        "Starting Redis and the worker. The very first start compiles the planner, in about 20 s.", err=True
    )
    with explained(target.redis_url or ""), ExitStack() as stack:
        url = target.redis_url or stack.enter_context(
            embedded_server(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        )
        context = Context(
            Settings(url, target.namespace, replan_delay_ms=2000, token=os.environ.get("PITPLAN_TOKEN")),
            Config(catalogue),
        )
        asyncio.run(
            run_worker(
                context,
                listener,
                lambda: None,
                lambda _: tell(
                    context.database, catalogue, lasts, address_of(listener), context.health.stopping
                ),
            )
        )
