"""Keeping one connection open, or waiting for its turn to. One endpoint's trouble stops nothing else."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from logging import INFO, WARNING
from time import monotonic
from typing import Generic, NamedTuple, TypeVar

from pitplan.connectors.redaction import described
from pitplan.connectors.transport import Connection
from pitplan.connectors.waiting import cancel_and_wait
from pitplan.messages.brokers import Endpoint, Source
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.runtime.trouble import Flow
from pitplan.store.brokers import SourceActivity, report, take_turn
from pitplan.store.errors import AWAY

HEARTBEAT_SECONDS = 0.5
OPEN_SECONDS = 45  # This is long because joining a consumer group waits for its dead members.
CHECK_SECONDS = 10
CLOSE_SECONDS = 5
LONGEST_PAUSE_SECONDS = 4.0  # between tries to connect
# A broker may let us in, and then refuse what we do. So after a connection that failed this soon, the next is
# on probation: it counts as down until it has worked, or lasted as long. The pause grows to this too.
PROBATION_SECONDS = 25

ConnectionT = TypeVar("ConnectionT", bound=Connection)


class Turn(NamedTuple):
    """Which of an endpoint's connections this is, where only one worker at a time may hold each."""

    session: int
    sessions: int


class Supervisor(Generic[ConnectionT]):
    """Holds one connection while it is this worker's turn, reconnects after errors, and reports its health.

    `new_connection` makes a connection that is not open yet, and `use` moves messages over an open one.
    With no `turn`, every worker connects.
    """

    def __init__(
        self,
        context: Context,
        *,
        name: str,
        endpoint: Endpoint,
        turn: Turn | None,
        flow: Flow,
        new_connection: Callable[[], ConnectionT],
        use: Callable[[ConnectionT], Awaitable[None]],
    ) -> None:
        self._context = context
        self._name = name
        self._endpoint = endpoint
        self._turn = turn
        self._flow = flow
        self._new_connection = new_connection
        self._use = use
        self._holder = f"{context.name}/{turn.session if turn else 0}"  # signs its reports

        self._connection_task: asyncio.Task[None] | None = None
        self._opened_at: float | None = None
        self._connection_error = ""  # why the last connection failed, until a later one is trusted
        self._logged_cause = ""
        self.tried = asyncio.Event()  # set once it has connected, has failed to, or is another worker's

    async def run(self) -> None:
        """Supervise until the worker stops. Then disconnect, and give the turn up."""
        health = self._context.health
        try:
            while not health.stopping.is_set():
                # The other loops report that Redis is away. Meanwhile, whoever has the turn keeps it.
                with suppress(*AWAY):
                    await self._heartbeat()
                await health.pause(HEARTBEAT_SECONDS)
        finally:
            await cancel_and_wait(self._connection_task)
            with suppress(*AWAY):
                await self._ask_for_turn(keep=False)
                await self._report(is_serving=False)

    async def _heartbeat(self) -> None:
        """Renew the turn, connect or disconnect to suit, and report."""
        has_turn = await self._ask_for_turn(keep=True)
        if not has_turn:
            await cancel_and_wait(self._connection_task)
            self._connection_task = None
            self.tried.set()
        elif self._connection_task is None:
            self._connection_task = asyncio.create_task(self._stay_connected())
        await self._report(is_serving=has_turn and self.tried.is_set())

    async def _ask_for_turn(self, keep: bool) -> bool:
        """Tell whether this worker is the one to hold the connection. Without `keep`, give it up."""
        if self._turn is None:
            return True
        return await take_turn(
            self._context.database,
            endpoint=self._name,
            session=self._turn.session,
            sessions=self._turn.sessions,
            worker=self._context.name,
            keep=keep,
        )

    async def _report(self, is_serving: bool) -> None:
        """Store the endpoint's health, for `status` and the metrics. If not serving, take the report back."""
        has_worked = self._flow.has_worked
        self._flow.has_worked = False
        if self._opened_at is not None and (has_worked or monotonic() > self._opened_at + PROBATION_SECONDS):
            self._connection_error = ""

        problem = None
        if is_serving:
            problem = self._problem()
            self._log_if_changed(problem)

        brought = None
        if isinstance(self._endpoint, Source):
            brought = SourceActivity(
                has_worked, self._flow.why_empty, quiet_ms=1000 * self._endpoint.quiet_seconds
            )
        await report(self._context.database, self._name, self._holder, problem, brought)

    def _problem(self) -> str:
        """Return what is wrong, as `CAUSE: TEXT (ADDRESS)`, or "" if all is well."""
        problem = self._connection_error or self._flow.trouble
        if not problem:
            return ""
        return f"{problem} ({self._endpoint.address!r})"

    def _log_if_changed(self, problem: str) -> None:
        """Log that the endpoint is down or up, once for each change of cause."""
        cause, _, _ = problem.partition(":")
        if cause == self._logged_cause:
            return
        self._logged_cause = cause
        if problem:
            log(WARNING, "An endpoint is down", endpoint=self._name, error=problem)
        else:
            log(INFO, "An endpoint is up again", endpoint=self._name, error="")

    async def _stay_connected(self) -> None:
        """Connect again and again, with a pause that doubles while the failures go on."""
        pause = HEARTBEAT_SECONDS
        on_probation = False
        while True:
            try:
                await self._connect_and_use(on_probation)
            except Exception as error:  # Each client library has errors of its own.
                on_probation = self._has_only_just_opened()
                pause = self._next_pause(pause, on_probation)
                self._opened_at = None
                self._connection_error = described(error, self._endpoint.secrets)
                self._flow.has_worked = False
                self.tried.set()
            await asyncio.sleep(pause)

    def _has_only_just_opened(self) -> bool:
        return self._opened_at is not None and monotonic() < self._opened_at + PROBATION_SECONDS

    def _next_pause(self, last_pause: float, on_probation: bool) -> float:
        if not self._connection_error:  # It was well until now.
            return HEARTBEAT_SECONDS
        longest = PROBATION_SECONDS if on_probation else LONGEST_PAUSE_SECONDS
        return min(longest, 2 * last_pause)

    async def _connect_and_use(self, on_probation: bool) -> None:
        """Open a connection, and use it until it fails. Close it whatever happens."""
        connection = self._new_connection()
        try:
            await asyncio.wait_for(connection.open(), OPEN_SECONDS)
            self._opened_at = monotonic()
            if not on_probation:
                self._connection_error = ""
            log(INFO, "Connected to a broker", endpoint=self._name, broker=repr(self._endpoint.address))
            self.tried.set()
            await self._use_and_check(connection)
        finally:
            await close_quietly(connection)

    async def _use_and_check(self, connection: ConnectionT) -> None:
        """Use a connection, and check at each heartbeat that the broker is still there."""
        using = asyncio.ensure_future(self._use(connection))
        try:
            while True:
                await asyncio.wait([using], timeout=HEARTBEAT_SECONDS)
                if using.done():
                    return using.result()
                await asyncio.wait_for(connection.check(), CHECK_SECONDS)
        finally:
            await cancel_and_wait(using)


async def close_quietly(connection: Connection) -> None:
    """Close a connection that may be broken, or half open, without raising or waiting long."""
    with suppress(Exception):
        await asyncio.wait_for(connection.close(), CLOSE_SECONDS)
