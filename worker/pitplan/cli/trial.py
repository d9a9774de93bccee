"""The command `pitplan try`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

import click

from pitplan.cli.options import FILE, Number, option
from pitplan.cli.run import load_endpoints
from pitplan.presenting.terminal import say

if TYPE_CHECKING:
    from pitplan.messages.brokers import Brokers, Sink, Source
    from pitplan.messages.feeds.sources import SourceReader

EXAMPLES_SHOWN = 5
PAYLOAD_CHARACTERS = 300


class _EndpointName(NamedTuple):
    """Where a source or a sink is in the brokers file."""

    table: Literal["sources", "sinks"]
    name: str

    def __str__(self) -> str:
        return f"{self.table}.{self.name}"


@click.command("try")
@click.argument("name")
@option("--brokers", type=FILE, required=True, help="The TOML file of sources and sinks.")
@click.option("--seconds", type=Number(0, 3600), default=10, help="How long to wait for a broker's message.")
def try_(name: str, brokers: Path, seconds: float) -> None:
    """Try the source or sink with NAME once, and say what it saw or why it failed. It needs no Redis.

    Nothing is stored, and no cursor moves. A webhook is sent a message of the type `test`.
    """
    from pitplan.connectors.trial import Failed

    endpoints, readers = load_endpoints(brokers)
    endpoint = _find_endpoint(endpoints, name)
    try:
        if endpoint.table == "sinks":
            _try_sink(endpoints.sinks[endpoint.name])
        else:
            _try_source(endpoints.sources[endpoint.name], readers[endpoint.name], seconds)
    except Failed as failure:
        raise click.ClickException(f"{endpoint}: {failure}") from None


def _find_endpoint(endpoints: "Brokers", wanted: str) -> _EndpointName:
    """Return the one endpoint that `wanted` names, as NAME, sources.NAME or sinks.NAME.

    A source with no URL cannot be tried, as there is nothing to connect to.
    """
    sources = [_EndpointName("sources", name) for name, source in endpoints.sources.items() if source.url]
    sinks = [_EndpointName("sinks", name) for name in endpoints.sinks]
    candidates = sources + sinks
    matches = [candidate for candidate in candidates if wanted in (candidate.name, str(candidate))]
    if len(matches) != 1:
        choices = ", ".join(map(str, candidates)) or "none: the file has no url"
        raise click.BadParameter(f"give one of {choices}.", param_hint="NAME")
    return matches[0]


def _try_sink(sink: "Sink") -> None:
    import asyncio

    from pitplan.connectors.trial import try_sink

    asyncio.run(try_sink(sink))
    is_webhook = sink.address.transport == "http"
    if is_webhook:
        say(f"{sink.address!r} took a signed test message.")
    else:
        say(f"{sink.address!r} let us in. Nothing was published.")


def _try_source(source: "Source", reader: "SourceReader", seconds: float) -> None:
    """Read a source's first messages, and print examples of their events and refusals.

    End the command with an error if they hold no event.
    """
    import asyncio

    from pitplan.connectors.trial import try_source
    from pitplan.store.brokers import sort_messages
    from pitplan.store.keys import DEAD_LETTER

    messages = asyncio.run(try_source(source, seconds))
    outcome = sort_messages(reader, messages, datetime.now(UTC))
    events = [entry for entry in outcome.entries if entry.stream != DEAD_LETTER]
    ids = {event.addressee for event in events}
    say(
        f"{source.address!r} gave {len(messages):,} message(s), "
        f"with {len(events):,} event(s) for {len(ids):,} id(s)."
    )

    examples = events[:EXAMPLES_SHOWN]
    if len(events) > EXAMPLES_SHOWN:
        examples.append(events[-1])
    for event in examples:
        say(f"  {event.stream} {event.payload.decode()[:PAYLOAD_CHARACTERS]}")
    for letter in outcome.letters[:EXAMPLES_SHOWN]:
        say(f"Refused: {letter.reason}")

    if not messages:
        raise click.ClickException(f"Nothing came in {seconds:g} s. Check the topic, or give more --seconds.")
    if not events:
        raise click.ClickException(reader.why_no_events())
