"""Keeping one connection open, or waiting for its turn to. One endpoint's trouble stops nothing else."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from logging import INFO, WARNING
from time import monotonic
from typing import Any, Generic, TypeVar

from pitplan.connectors.transport import Connection
from pitplan.messages.brokers import Endpoint, Source
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.runtime.trouble import Flow, described
from pitplan.store.brokers import Yield, report, take_turn
from pitplan.store.errors import AWAY

BEAT_SECONDS = 0.5
OPEN_SECONDS, CHECK_SECONDS, CLOSE_SECONDS = 45, 10, 5  # joining a consumer group waits for its dead members
LONGEST_PAUSE = 4.0
# A broker may let us in, and then refuse what we do. So after a connection that failed this soon, the next is
# not believed until it has worked, or lasted as long. The pause between them grows to this too.
PROVEN_SECONDS = 25
Held = TypeVar("Held", bound=Connection)


class Keeper(Generic[Held]):
    """`turn` is which session it is and of how many, or None if every worker connects."""

    def __init__(
        self,
        context: Context,
        name: str,
        endpoint: Endpoint,
        turn: tuple[int, int] | None,
        flow: Flow,
        connect: Callable[[], Held],
        use: Callable[[Held], Awaitable[None]],
    ) -> None:
        self._context, self._name, self._endpoint, self._turn = context, name, endpoint, turn
        self._flow, self._connect, self._use, self._problem = flow, connect, use, ""
        self._holder, self._said = f"{context.name}/{turn[0] if turn else 0}", ""
        self._opened: float | None = None
        self.tried = asyncio.Event()  # It has connected, has failed to, or is another worker's.

    async def run(self) -> None:
        health, holding = self._context.health, None
        try:
            while not health.stopping.is_set():
                with suppress(*AWAY):  # The other loops report that. Meanwhile, whoever has it keeps it.
                    if mine := await self._is_mine(keep=True):
                        holding = holding or asyncio.create_task(self._stay_connected())
                    else:
                        await ended(holding)
                        holding = None
                        self.tried.set()
                    await self._report(mine and self.tried.is_set())
                await health.pause(BEAT_SECONDS)
        finally:
            await ended(holding)
            with suppress(*AWAY):
                await self._is_mine(keep=False)
                await self._report(False)

    async def _is_mine(self, keep: bool) -> bool:
        context = self._context
        return self._turn is None or await take_turn(
            context.database, self._name, *self._turn, context.name, keep
        )

    async def _report(self, is_mine: bool) -> None:
        flow, endpoint = self._flow, self._endpoint
        worked, flow.has_worked = flow.has_worked, False
        if self._opened and (worked or monotonic() > self._opened + PROVEN_SECONDS):
            self._problem = ""
        problem = self._problem or flow.trouble
        problem = problem and f"{problem} ({endpoint.address!r})"
        if is_mine and problem.partition(":")[0] != self._said:
            self._said, level = problem.partition(":")[0], WARNING if problem else INFO
            log(
                level,
                "An endpoint is down" if problem else "An endpoint is up again",
                endpoint=self._name,
                error=problem,
            )
        brought = (
            Yield(worked, flow.in_vain, 1000 * endpoint.quiet_seconds)
            if isinstance(endpoint, Source)
            else None
        )
        await report(self._context.database, self._name, self._holder, problem if is_mine else None, brought)

    async def _stay_connected(self) -> None:
        pause, is_doubted = BEAT_SECONDS, False
        while True:
            try:
                await self._connected(is_doubted)
            except Exception as error:  # Each client library has errors of its own.
                opened, self._opened = self._opened, None
                is_doubted = opened is not None and monotonic() < opened + PROVEN_SECONDS
                pause = (
                    min(PROVEN_SECONDS if is_doubted else LONGEST_PAUSE, 2 * pause)
                    if self._problem
                    else BEAT_SECONDS
                )
                self._problem, self._flow.has_worked = described(error, self._endpoint.secrets), False
                self.tried.set()
            await asyncio.sleep(pause)

    async def _connected(self, is_doubted: bool) -> None:
        connection, using = self._connect(), None
        try:
            await asyncio.wait_for(connection.open(), OPEN_SECONDS)
            self._opened, self._problem = monotonic(), self._problem * is_doubted
            log(INFO, "Connected to a broker", endpoint=self._name, broker=repr(self._endpoint.address))
            self.tried.set()
            using = asyncio.ensure_future(self._use(connection))
            while not (await asyncio.wait([using], timeout=BEAT_SECONDS))[0]:
                await asyncio.wait_for(connection.check(), CHECK_SECONDS)
            using.result()
        finally:
            await ended(using)
            with suppress(Exception):
                await asyncio.wait_for(connection.close(), CLOSE_SECONDS)


async def ended(*tasks: "asyncio.Future[Any] | None") -> None:
    for task in filter(None, tasks):
        task.cancel()
    await asyncio.gather(*filter(None, tasks), return_exceptions=True)
