"""The command `pitplan run`."""

import gc
import socket
from contextlib import nullcontext
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Any

import click

from pitplan.cli.options import (
    FILE,
    MAX_SHARDS,
    SHARDS,
    Number,
    Target,
    brokers,
    explained,
    file_errors,
    option,
    redis_options,
)

DEFAULT_HTTP = "127.0.0.1:8750"


def listener_for(address: str) -> socket.socket:
    from pitplan.web.server import listen

    host, _, port = address.rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        raise click.BadParameter(
            f"{address!r} must be HOST:PORT, such as {DEFAULT_HTTP}.", param_hint="--http"
        )
    try:
        return listen(host.strip("[]") or "127.0.0.1", int(port))
    except OSError as error:
        raise click.ClickException(
            f"Cannot listen on {address}: {error.strerror}. Choose another with --http."
        ) from None


def _shard_numbers(_: click.Context, __: click.Parameter, text: str | None) -> frozenset[int] | None:
    if text is None:
        return None
    numbers: set[int] = set()
    for part in text.split(","):
        first, _dash, last = part.strip().partition("-")
        if (
            not first.isdecimal()
            or not (last or first).isdecimal()
            or not int(first) <= int(last or first) < MAX_SHARDS
        ):
            raise click.BadParameter("must be shard numbers, such as 0,2 or 0-3.")
        numbers.update(range(int(first), int(last or first) + 1))
    return frozenset(numbers)


def _networks(
    _: click.Context, __: click.Parameter, text: str | None
) -> tuple[IPv4Network | IPv6Network, ...]:
    try:
        return tuple(ip_network(each.strip(), strict=False) for each in text.split(",")) if text else ()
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
    callback=_networks,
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
    callback=_shard_numbers,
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
    target: Target, catalogue: Path, http: str, log_level: str, brokers: Path | None, **chosen: Any
) -> None:
    """Run the worker.

    With no Redis URL it starts an embedded server on loopback, which the other commands find.
    """
    gc.set_threshold(
        200_000
    )  # Starting makes many objects and little garbage. The worker sets its own later.
    import asyncio
    from logging import WARNING

    from pitplan.connectors.transport import check_can_connect
    from pitplan.files.brokers import read_brokers
    from pitplan.files.catalogue import CatalogueFile
    from pitplan.messages.brokers import Brokers
    from pitplan.runtime.context import Context, Settings
    from pitplan.runtime.logs import log, set_up_logging
    from pitplan.store.embedded import embedded_server, until_gone
    from pitplan.vehicle.state import Config

    if chosen["proxy_header"] and not chosen["proxy"]:
        raise click.UsageError("--proxy-header needs --proxy, or anyone could send that header.")
    set_up_logging(log_level)
    with file_errors(catalogue):
        source = CatalogueFile(catalogue, lambda warning: log(WARNING, warning))
    with file_errors(brokers):
        endpoints, readers = read_brokers(brokers, to_connect=True) if brokers else (Brokers(), {})
        check_can_connect(endpoints)
    listener = listener_for(http)
    from pitplan.service.worker import run_worker

    with (
        file_errors(target.data_dir),
        explained(),
        nullcontext(target.redis_url) if target.redis_url else embedded_server(target.data_dir) as url,
    ):
        settings = Settings(
            url,
            target.namespace,
            chosen["shards"],
            chosen["serve"],
            chosen["plan_format"],
            round(chosen["replan_delay"] * 1000),
            round(chosen["keep_updates"] * 3_600_000),
            chosen["token"],
            endpoints,
            readers,
            chosen["proxy_header"],
            chosen["proxy"],
        )
        context = Context(settings, Config(source.catalogue, chosen["method"], chosen["clock"]))
        watch = None if target.redis_url else lambda _: until_gone(target.data_dir, context.health.stopping)
        asyncio.run(run_worker(context, listener, source.if_changed, watch))
