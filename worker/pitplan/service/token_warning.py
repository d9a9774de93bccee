"""Warning of logins that guard only the pages, as the worker has no token."""

import sys
from contextlib import suppress
from logging import WARNING

from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.store.errors import AWAY
from pitplan.store.logins import NO_TOKEN_WARNING, Logins

INTERVAL_SECONDS = 2


async def warn_of_logins_without_token(context: Context) -> None:
    """Warn at the start, or as soon as the first user is added. Return only when the worker stops."""
    health = context.health
    is_settled = False
    while not is_settled and not health.stopping.is_set():
        with suppress(*AWAY):  # The other loops report that, and this is tried again.
            is_settled = await _check(context)
        await health.pause(INTERVAL_SECONDS)
    await health.stopping.wait()


async def _check(context: Context) -> bool:
    """Warn if that is called for, and return whether there is nothing left to watch for."""
    settings = context.settings
    if settings.token:
        return True
    people_sign_in = bool(settings.proxy_header) or await Logins(context.database).has_users()
    if people_sign_in:
        log(WARNING, NO_TOKEN_WARNING)
        _show_on_terminal(f"WARNING: {NO_TOKEN_WARNING}")
    return people_sign_in


def _show_on_terminal(text: str) -> None:
    """Print plain text if a person is watching. A log that goes to a file or a pipe stays JSON."""
    for stream in (sys.stderr, sys.stdout):
        if stream and stream.isatty():
            print(f"\n{text}\n", file=stream, flush=True)
            return
