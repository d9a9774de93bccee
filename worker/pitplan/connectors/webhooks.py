"""Posting updates as Standard Webhooks says: signed, at least once, and in order for each key."""

import asyncio
import hashlib
import json
from collections.abc import Sequence
from datetime import UTC, datetime
from random import uniform
from time import monotonic

import standardwebhooks

from pitplan.connectors.http_client import HttpClient
from pitplan.connectors.lanes import Delivery
from pitplan.connectors.redaction import described
from pitplan.connectors.transport import Update
from pitplan.messages.brokers import Sink
from pitplan.messages.wire import decoded
from pitplan.runtime.trouble import Flow, Trouble, cause_of

DOWN_AFTER = 5  # failures in a row, after which retries go one at a time
PROBE_SECONDS = 1.0  # between those
LONGEST_BACKOFF_SECONDS = 300

_GONE = 410
_GONE_SECONDS = 86_400
_OVERLOADED_STATUSES = (429, 502, 504)
_OVERLOADED_SECONDS = 1.0  # unless the receiver says how long


class Webhook(HttpClient):
    """The connection to one receiver."""

    max_in_flight = 32

    def __init__(self, sink: Sink, identity: str) -> None:
        super().__init__(sink)
        self.stream = sink.stream
        self._signers = [standardwebhooks.Webhook(key) for key in sink.signing_keys]

    async def publish(self, updates: Sequence[Update]) -> None:
        await asyncio.gather(*(self.post(self.stream, update.payload) for update in updates))

    async def post(self, message_type: str, payload: bytes) -> None:
        """Sign an update and post it once. Raise unless the receiver takes it."""
        body = _envelope(message_type, payload)
        # The id comes from the content, so it is the same at each try and at any worker.
        message_id = f"msg_{hashlib.sha256(payload).hexdigest()[:32]}"
        now = datetime.now(UTC)
        headers = self.auth_headers | {
            "Content-Type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(signer.sign(message_id, now, body) for signer in self._signers),
        }
        response = await self.request("POST", self.url, whole_body=False, data=body.encode(), headers=headers)
        response.raise_for_status()


def _envelope(message_type: str, payload: bytes) -> str:
    """Wrap an update in the standard's JSON. One that is JSON already goes in byte for byte."""
    update = decoded(payload)
    is_json = payload.startswith(b"{")
    data = payload.decode() if is_json else json.dumps(update)
    timestamp = json.dumps(update["computed_at"])
    return f'{{"type":"{message_type}","timestamp":{timestamp},"data":{data}}}'


class RetryingSender:
    """Tries each update until it is taken or must be set aside, and spares a receiver that is down.

    Many lanes call `deliver` at once. An update's first try never waits behind the retries of others.
    """

    def __init__(self, webhook: Webhook, flow: Flow) -> None:
        self._webhook = webhook
        self._flow = flow
        self._in_flight = asyncio.Semaphore(webhook.max_in_flight)
        self._retrying = asyncio.Semaphore(webhook.max_in_flight // 2)
        self._probing = asyncio.Lock()
        self._delivered = 0
        self._failures = 0  # of any updates, since the last success
        self._not_before = 0.0  # the monotonic time until which the receiver is to be left alone
        self._troubles: dict[str, str] = {}  # of the updates that are being retried, by key

    async def deliver(self, delivery: Delivery) -> str | None:
        """Post an update until it is taken, and return None. Or return why it is to be set aside."""
        try:
            return await self._keep_trying(delivery)
        finally:
            self._troubles.pop(delivery.key, None)
            self._report()

    async def _keep_trying(self, delivery: Delivery) -> str | None:
        tries = 1
        delivered_before = self._delivered
        error = await self._post(delivery)
        while error is not None:
            reason = described(error, self._webhook.secrets)
            self._troubles[delivery.key] = reason
            self._report()

            others_got_through = self._delivered > delivered_before
            if _is_refusal(cause_of(reason), others_got_through) and delivery.note_refusal(reason):
                return reason

            delivered_before = self._delivered
            await asyncio.sleep(_backoff_seconds(tries))
            tries += 1
            error = await self._retry(delivery)
        return None

    async def _retry(self, delivery: Delivery) -> Exception | None:
        """Wait for a turn among the retries, and post an update. Return the error, if there is one."""
        async with self._retrying:
            async with self._probing:
                if self._failures >= DOWN_AFTER:
                    await asyncio.sleep(PROBE_SECONDS)
            return await self._post(delivery)

    async def _post(self, delivery: Delivery) -> Exception | None:
        """Post an update as soon as the receiver allows. Return the error, if there is one."""
        async with self._in_flight:
            payload = await delivery.read()
            while monotonic() < self._not_before:  # noqa: ASYNC110  Another lane may put it off meanwhile.
                await asyncio.sleep(self._not_before - monotonic())
            try:
                await self._webhook.post(self._webhook.stream, payload)
            except Exception as error:  # The client has errors of its own.
                self._note_failure(error)
                return error
        self._delivered += 1
        self._failures = 0
        self._flow.has_worked = True
        return None

    def _note_failure(self, error: Exception) -> None:
        self._failures += 1
        if isinstance(error, Trouble):
            self._not_before = max(self._not_before, monotonic() + _seconds_to_hold_off(error))

    def _report(self) -> None:
        """Show the trouble of the update that has been retried for longest, until none is left."""
        self._flow.trouble = next(iter(self._troubles.values()), "")


def _is_refusal(cause: str, others_got_through: bool) -> bool:
    """Say whether a failure counts against its update. A receiver that is down or busy is just waited for."""
    if cause == "rejected":
        return True
    return others_got_through and cause != "limited"


def _seconds_to_hold_off(trouble: Trouble) -> float:
    """Return for how long nothing at all is posted, after this response."""
    if trouble.status == _GONE:
        return _GONE_SECONDS
    if trouble.wait:
        return trouble.wait
    if trouble.status in _OVERLOADED_STATUSES:
        return _OVERLOADED_SECONDS
    return 0.0


def _backoff_seconds(tries: int) -> float:
    """Return a pause that doubles with each try, with some jitter."""
    doubling: float = 2 ** min(tries, 20) / 8
    return min(LONGEST_BACKOFF_SECONDS, doubling) * uniform(0.8, 1.2)
