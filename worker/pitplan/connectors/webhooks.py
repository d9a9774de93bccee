"""Posting updates as Standard Webhooks says: signed, at least once, and in order for each key."""

import asyncio
import hashlib
import json
from collections.abc import Sequence
from contextlib import AsyncExitStack
from datetime import UTC, datetime
from random import uniform
from time import monotonic

import standardwebhooks

from pitplan.connectors.transport import Update
from pitplan.connectors.web import Web
from pitplan.messages.brokers import Sink
from pitplan.messages.wire import decoded
from pitplan.runtime.trouble import Flow, Trouble, described

DOWN_AFTER = 5  # failures in a row, after which only one update is tried at a time
LONGEST_PAUSE, GONE_SECONDS = 30, 86_400
# The tries after which an update is set aside: if it is rejected, or if it fails while others get through.
MOST_REJECTIONS, MOST_FAILURES = 4, 12


class Webhook(Web):
    """One receiver."""

    at_once = 32

    def __init__(self, sink: Sink, _: str) -> None:
        super().__init__(sink)
        keys = (sink.secret.get_secret_value() if sink.secret else "").split()
        self.stream, self._signers = sink.stream, [standardwebhooks.Webhook(key) for key in keys]

    async def publish(self, updates: Sequence[Update]) -> None:
        await asyncio.gather(*(self.post(self.stream, each.payload) for each in updates))

    async def post(self, kind: str, payload: bytes) -> None:
        """Once. Its id comes from its content, so it is the same at each try and at any worker."""
        update, now = decoded(payload), datetime.now(UTC)
        data = payload.decode() if payload.startswith(b"{") else json.dumps(update)
        body = f'{{"type":"{kind}","timestamp":{json.dumps(update["computed_at"])},"data":{data}}}'
        name = f"msg_{hashlib.sha256(payload).hexdigest()[:32]}"
        headers = self.login | {
            "Content-Type": "application/json",
            "webhook-id": name,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(each.sign(name, now, body) for each in self._signers),
        }
        (await self.ask("POST", self.url, is_wanted=False, data=body.encode(), headers=headers)).check()


class Courier:
    """It tries each update until it is taken or set aside, and spares a receiver that is down."""

    def __init__(self, webhook: Webhook, flow: Flow) -> None:
        self._webhook, self._flow = webhook, flow
        self._room, self._probing = asyncio.Semaphore(webhook.at_once), asyncio.Lock()
        self._delivered, self._failures, self._not_before = 0, 0, 0.0  # the failures since the last success
        self._probes = 0

    async def deliver(self, payload: bytes) -> str | None:
        """Return why it is to be set aside, if it is."""
        tries, rejections, alone = 0, 0, 0
        delivered = self._delivered
        while error := await self._try(payload):
            cause, tries = error.cause if isinstance(error, Trouble) else "unreachable", tries + 1
            rejections += cause == "rejected"
            alone, delivered = alone + (cause != "limited" and self._delivered > delivered), self._delivered
            if rejections >= MOST_REJECTIONS or alone >= MOST_FAILURES:
                return described(error, self._webhook.secrets)
            if self._failures < DOWN_AFTER:  # Or else it waits for its turn to probe.
                await asyncio.sleep(_pause(tries))
        return None

    async def _try(self, payload: bytes) -> Exception | None:
        async with self._room, AsyncExitStack() as turn:
            if self._failures >= DOWN_AFTER:
                await turn.enter_async_context(self._probing)
                if self._failures < DOWN_AFTER:  # It has come back meanwhile.
                    await turn.aclose()
                else:
                    await asyncio.sleep(_pause(self._probes))
                    self._probes += 1
            while (wait := self._not_before - monotonic()) > 0:  # noqa: ASYNC110
                await asyncio.sleep(wait)
            try:
                await self._webhook.post(self._webhook.stream, payload)
            except Exception as error:  # The client has errors of its own.
                self._failures, self._flow.trouble = (
                    self._failures + 1,
                    described(error, self._webhook.secrets),
                )
                if isinstance(error, Trouble):
                    wait = (
                        GONE_SECONDS
                        if error.status == 410
                        else error.wait or float(error.status in (429, 502, 504))
                    )
                    self._not_before = max(self._not_before, monotonic() + wait)
                return error
        self._delivered, self._failures, self._probes = self._delivered + 1, 0, 0
        self._flow.trouble, self._flow.has_worked = "", True
        return None


def _pause(tries: int) -> float:
    return float(min(LONGEST_PAUSE, 2 ** min(tries, 20) / 8) * uniform(0.8, 1.2))
