"""The command `pitplan run`."""

import gc
import socket
from contextlib import AbstractContextManager, ExitStack, nullcontext
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pitplan.cli.errors import file_errors, redis_errors, system_errors
from pitplan.cli.options import FILE, MAX_SHARDS, SHARDS, Number, Target, brokers, option, redis_options

if TYPE_CHECKING:
    from pitplan.engine.problem import Method
    from pitplan.messages.brokers import Brokers
    from pitplan.messages.feeds.sources import SourceReader
    from pitplan.messages.wire import Encoding
    from pitplan.vehicle.state import Clock

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8750
DEFAULT_HTTP = f"{DEFAULT_HOST}:{DEFAULT_PORT}"
MAX_PORT = 65535
# Starting makes many objects and little garbage. The worker sets its own threshold later.
GC_THRESHOLD_WHILE_STARTING = 200_000

Networks = tuple[IPv4Network | IPv6Network, ...]


def listener_for(address: str) -> socket.socket:
    """Return a socket that listens on HOST:PORT, or end the command with the reason why not."""
    from pitplan.web.server import listen

    host, _, port = address.rpartition(":")
    if not port.isdecimal() or int(port) > MAX_PORT:
        raise click.BadParameter(
            f"{address!r} must be HOST:PORT, such as {DEFAULT_HTTP}.", param_hint="--http"
        )
    host = host.strip("[]") or DEFAULT_HOST  # An IPv6 address is written in brackets.
    try:
        return listen(host, int(port))
    except OSError as error:
        raise click.ClickException(
            f"Cannot listen on {address}: {error.strerror}. Choose another with --http."
        ) from None


def _parse_shards(
    _context: click.Context, _parameter: click.Parameter, text: str | None
) -> frozenset[int] | None:
    """Parse a list of shard numbers and ranges, such as `0,2` or `0-3`."""
    if text is None:
        return None
    shards: set[int] = set()
    for part in text.split(","):
        first, _, last = part.strip().partition("-")
        last = last or first
        is_range = first.isdecimal() and last.isdecimal() and int(first) <= int(last) < MAX_SHARDS
        if not is_range:
            raise click.BadParameter("must be shard numbers, such as 0,2 or 0-3.")
        shards.update(range(int(first), int(last) + 1))
    return frozenset(shards)


def _parse_networks(_context: click.Context, _parameter: click.Parameter, text: str | None) -> Networks:
    """Parse a list of IP addresses and networks."""
    if not text:
        return ()
    try:
        return tuple(ip_network(part.strip(), strict=False) for part in text.split(","))
    except ValueError as error:
        raise click.BadParameter(f"{error}.") from None


@click.command()
@option("--catalogue", type=FILE, required=True, help="The TOML catalogue. Edits take effect within seconds.")
@redis_options
@brokers
@option("--http", default=DEFAULT_HTTP, metavar="HOST:PORT", help="For metrics, health, feeds and pages.")
@option("--token", help="The bearer token for vehicle data. Better set as PITPLAN_TOKEN.")
@option("--proxy-header", metavar="NAME", help="The header in which a single sign-on proxy names the user.")
@option(
    "--proxy",
    metavar="LIST",
    callback=_parse_networks,
    help="The addresses or networks of your proxies, such as 10.0.0.0/8. Only their headers are believed.",
)
@option("--method", type=click.Choice(["best", "paper"]), default="best")
@option("--plan-format", type=click.Choice(["json", "msgpack"]), default="json")
@option(
    "--clock",
    type=click.Choice(["wall", "events"]),
    default="wall",
    help="events: a vehicle's now is its latest event, for replaying history.",
)
@option("--shards", type=SHARDS, help="Fixed at the first start. Default: as stored, or 1.")
@option(
    "--serve",
    metavar="LIST",
    callback=_parse_shards,
    help="The shards for this worker, such as 0,2 or 0-3. Default: all.",
)
@option(
    "--replan-delay",
    type=Number(0, 86_400),
    default=300,
    metavar="SECONDS",
    help="How long routine telemetry waits, so that a burst costs one plan.",
)
@option(
    "--keep-updates",
    type=Number(0, 87_600),
    default=24,
    metavar="HOURS",
    help="How long plan updates stay in their stream.",
)
@option(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
    default="info",
)
def run(
    target: Target,
    catalogue: Path,
    brokers: Path | None,
    http: str,
    token: str | None,
    proxy_header: str | None,
    proxy: Networks,
    method: "Method",
    plan_format: "Encoding",
    clock: "Clock",
    shards: int | None,
    serve: frozenset[int] | None,
    replan_delay: float,
    keep_updates: float,
    log_level: str,
) -> None:
    """Run the worker.

    With no Redis URL it starts an embedded server on loopback, which the other commands find.
    """
    gc.set_threshold(GC_THRESHOLD_WHILE_STARTING)
    import asyncio
    from logging import WARNING

    from pitplan.files.catalogue import CatalogueFile
    from pitplan.messages.values import HOUR_MS
    from pitplan.runtime.context import Context, Settings
    from pitplan.runtime.logs import log, set_up_logging
    from pitplan.store.embedded import until_gone
    from pitplan.vehicle.state import Config

    if proxy_header and not proxy:
        raise click.UsageError("--proxy-header needs --proxy, or anyone could send that header.")
    set_up_logging(log_level)
    with file_errors(catalogue):
        catalogue_file = CatalogueFile(catalogue, lambda warning: log(WARNING, warning))
    endpoints, readers = load_endpoints(brokers)
    listener = listener_for(http)

    # This is the slowest import, so it waits until the options are known to be good.
    from pitplan.service.worker import run_worker

    with redis_errors(), system_errors(), ExitStack() as stack:
        with file_errors(target.data_dir):
            url = stack.enter_context(_given_or_embedded_redis(target))
        settings = Settings(
            redis_url=url,
            namespace=target.namespace,
            shards=shards,
            serve=serve,
            plan_format=plan_format,
            replan_delay_ms=round(replan_delay * 1000),
            keep_updates_ms=round(keep_updates * HOUR_MS),
            token=token,
            brokers=endpoints,
            readers=readers,
            proxy_header=proxy_header,
            proxies=proxy,
        )
        context = Context(settings, Config(catalogue_file.catalogue, method=method, clock=clock))

        async def watch_embedded_server(_: object) -> None:
            await until_gone(target.data_dir, context.health.stopping)

        companion = None if target.redis_url else watch_embedded_server
        asyncio.run(run_worker(context, listener, catalogue_file.if_changed, companion))


def load_endpoints(path: Path | None) -> "tuple[Brokers, dict[str, SourceReader]]":
    """Read a --brokers file, if there is one, in order to connect to its sources and sinks.

    Return them, with a reader for each source. End the command if a password or a library is missing.
    """
    from pitplan.connectors.transport import check_can_connect
    from pitplan.files.brokers import read_brokers
    from pitplan.messages.brokers import Brokers

    if path is None:
        return Brokers(), {}
    with file_errors(path):
        endpoints, readers = read_brokers(path, to_connect=True)
        check_can_connect(endpoints)
    return endpoints, readers


def _given_or_embedded_redis(target: Target) -> AbstractContextManager[str]:
    """Return a context that gives a Redis URL, and runs the embedded server if no URL was given."""
    from pitplan.store.embedded import embedded_server

    if target.redis_url:
        return nullcontext(target.redis_url)
    return embedded_server(target.data_dir)
