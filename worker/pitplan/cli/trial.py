"""The command `pitplan try`."""

from pathlib import Path

import click

from pitplan.cli.options import FILE, Number, file_errors, option
from pitplan.cli.output import say

SHOWN = 5


@click.command("try")
@click.argument("name")
@option("--brokers", type=FILE, required=True, help="The TOML file of sources and sinks.")
@click.option("--seconds", type=Number(0, 3600), default=10, help="How long to wait for a broker's message.")
def try_(name: str, brokers: Path, seconds: float) -> None:
    """Try the source or sink with NAME once, and say what it saw or why it failed. It needs no Redis.

    Nothing is stored, and no cursor moves. A webhook is sent a message of the type `test`.
    """
    import asyncio
    from datetime import UTC, datetime

    from pitplan.connectors.transport import check_can_connect
    from pitplan.connectors.trial import Failed, try_sink, try_source
    from pitplan.files.brokers import read_brokers
    from pitplan.messages.feeds import no_reading
    from pitplan.store.brokers import sort_messages
    from pitplan.store.keys import DEAD_LETTER

    with file_errors(brokers):
        endpoints, readers = read_brokers(brokers, to_connect=True)
        check_can_connect(endpoints)
    known = [
        *(f"sources.{n}" for n, each in endpoints.sources.items() if each.url),
        *(f"sinks.{n}" for n in endpoints.sinks),
    ]
    if len(meant := [each for each in known if name in (each, each.partition(".")[2])]) != 1:
        raise click.BadParameter(
            f"give one of {', '.join(known) or 'none: the file has no url'}.", param_hint="NAME"
        )
    role, _, name = meant[0].partition(".")
    try:
        if role == "sinks":
            asyncio.run(try_sink(sink := endpoints.sinks[name]))
            is_webhook = sink.address.transport == "http"
            say(
                f"{sink.address!r} "
                f"{'took a signed test message' if is_webhook else 'let us in. Nothing was published'}."
            )
            return
        messages = asyncio.run(try_source(source := endpoints.sources[name], seconds))
    except Failed as failure:
        raise click.ClickException(f"{meant[0]}: {failure}") from None
    found = sort_messages(readers[name], messages, datetime.now(UTC))
    events = [each for each in found.entries if each.stream != DEAD_LETTER]
    say(
        f"{source.address!r} gave {len(messages):,} message(s), with {len(events):,} event(s) for "
        f"{len({each.addressee for each in events}):,} id(s)."
    )
    for each in [*events[:SHOWN], *events[SHOWN:][-1:]]:
        say(f"  {each.stream} {each.payload.decode()[:300]}")
    for letter in found.letters[:SHOWN]:
        say(f"Refused: {letter.reason}")
    if not events:
        raise click.ClickException(
            no_reading(source.feed)
            if messages
            else f"Nothing came in {seconds:g} s. Check the topic, or give more --seconds."
        )
