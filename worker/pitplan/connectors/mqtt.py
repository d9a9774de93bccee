"""MQTT.

Each connection is a lasting session with a fixed client id, so the broker keeps what comes while no worker
holds it, and gives it to whichever worker connects next. A session outlives the settings that it was made
with, so what earlier ones have left behind is cleared away.
"""

import asyncio
import secrets
from collections.abc import Sequence
from contextlib import suppress
from logging import INFO, WARNING
from typing import Any

import zmqtt
from zmqtt._internal.packets.subscribe import SubscriptionRequest
from zmqtt._internal.subscription_index import SubscriptionEntry, SubscriptionSelection
from zmqtt._internal.topic_matching import topic_matches

from pitplan.connectors.transport import Reading, Update, tls_context
from pitplan.messages.brokers import Endpoint, Sink
from pitplan.messages.feeds.sources import Received
from pitplan.runtime.logs import log
from pitplan.runtime.trouble import Trouble

SHARES_ITSELF = False  # A shared subscription keeps a dead member's share until that same client id returns.
SESSION_SECONDS = 30 * 86_400
MOST_WAITING = 5000  # messages; only those with QoS 0 can pile up, as the broker limits the others
DRAINED_SECONDS = 1  # of silence, after which an old session is taken to hold no more
MOST_SESSIONS = 64
_ONCE_OR_MORE = zmqtt.QoS.AT_LEAST_ONCE
_DENIALS = (4, 5, 0x86, 0x87)  # the codes for a bad login, and for no permission


class _Session(zmqtt.MQTTClient):
    """It does not reconnect by itself, since by then the session may be another worker's."""

    def __init__(self, endpoint: Endpoint, client_id: str, lasting: bool) -> None:
        address, self.inbox = endpoint.address, asyncio.Queue[zmqtt.Message](MOST_WAITING)
        super().__init__(
            *address.hosts[0],
            client_id=client_id,
            version=endpoint.mqtt_version,
            keepalive=10,
            clean_session=not lasting,
            session_expiry_interval=SESSION_SECONDS * (lasting and endpoint.mqtt_version == "5.0"),
            reconnect=zmqtt.ReconnectConfig(enabled=False),
            username=address.username,
            password=address.password,
            tls=tls_context(endpoint),
        )

    @property
    def wire(self) -> Any:
        return self._protocol

    async def _connect(self) -> None:
        """Every message goes to the inbox. zmqtt would never acknowledge one from an old subscription."""
        try:
            await super()._connect()
        except zmqtt.MQTTConnectError as error:
            raise Trouble("denied" if error.return_code in _DENIALS else "unreachable", str(error)) from None
        entry = SubscriptionEntry(queue=self.inbox, auto_ack=False, actual_filter="#")
        self.wire.inbound._select_subscription = lambda _: SubscriptionSelection(recipient=("#", entry))

    async def open(self) -> None:
        await self.connect()

    async def check(self) -> None:
        try:
            self.connection_info  # noqa: B018
        except zmqtt.MQTTDisconnectedError:
            raise ConnectionError("the connection was lost") from None

    async def close(self) -> None:
        await self.disconnect()


class _Reading:
    """What has gathered in the inbox is stored together."""

    def __init__(self, given: Reading) -> None:
        self._given, source, self._name = given, given.source, given.source.client_id or given.identity
        self._topic, self._topics = source.topic or "", [source.topic or ""]
        self._filters = [self._topic, f"$share/{source.group or given.identity}/{self._topic}"]
        self._filter = self._filters[source.sessions > 1 and given.session is not None]
        self._is_as_given = bool(source.client_id and source.sessions == 1)
        self._id = self._name if self._is_as_given else f"{self._name}-{given.session}"
        is_trial = given.session is None
        self._session = _Session(
            source, f"{self._name}-{secrets.token_hex(3)}" if is_trial else self._id, not is_trial
        )
        self._storing: asyncio.Task[None] | None = None
        self._has_left_out = False

    async def open(self) -> None:
        before = await self._given.remembered()
        self._topics.append(before.get("topic", self._topic))  # What was sent to it is still wanted.
        self._filters.append(before.get("filter", self._topic))
        await self._session.open()
        self._storing = asyncio.create_task(self._keep_storing(self._session, None))
        # Not by `subscribe`, which refuses a `$` inside a filter.
        request = SubscriptionRequest(topic_filter=self._filter, qos=_ONCE_OR_MORE)
        try:
            await self._session.wire.subscribe([request], queue=self._session.inbox, auto_ack=False)
        except zmqtt.MQTTSubscribeError as error:
            raise Trouble("denied", str(error)) from None
        await self._session.wire.unsubscribe(sorted({*self._filters} - {self._filter}))

    async def read(self) -> None:
        if self._given.session == 0:
            with suppress(zmqtt.MQTTError, Trouble):  # Some brokers allow only the one client id.
                await self._end_old_sessions()
        await self._given.remember({"topic": self._topic, "filter": self._filter})
        await (self._storing or asyncio.sleep(0))

    async def _end_old_sessions(self) -> None:
        """Those from when there were more. The broker would go on giving them their share."""
        source = self._given.source
        names = [
            f"{self._name}-{n}" for n in range(0 if self._is_as_given else source.sessions, MOST_SESSIONS)
        ]
        for name in [*[self._name] * bool(source.client_id and not self._is_as_given), *names]:
            async with _Session(source, name, lasting=True) as old:
                if was_there := old.connection_info.session_present:
                    log(INFO, "Ending an MQTT session that is no longer used", client_id=name)
                    leaving = asyncio.create_task(old.wire.unsubscribe(sorted({*self._filters})))
                    with suppress(TimeoutError):
                        await self._keep_storing(old, DRAINED_SECONDS)
                    await leaving
            async with _Session(source, name, lasting=False):
                if not was_there and name != self._name:
                    return

    async def _keep_storing(self, session: _Session, patience: float | None) -> None:
        while True:
            batch = [await asyncio.wait_for(session.inbox.get(), patience)]
            batch += [session.inbox.get_nowait() for _ in range(session.inbox.qsize())]
            await self._given.store([self._received(each) for each in batch])
            for message in batch:
                if message.qos != zmqtt.QoS.AT_MOST_ONCE:
                    await message.ack()

    def _received(self, message: zmqtt.Message) -> Received:
        if not any(topic_matches(each, message.topic) for each in self._topics):
            if not self._has_left_out:
                log(
                    WARNING, "An old subscription brings other topics, which are skipped", topic=message.topic
                )
            self._has_left_out = True
            return Received(message.topic, b"")
        pairs = message.properties.user_properties if message.properties else ()
        headers = {f"ce-{name}": value for name, value in pairs}
        return Received(
            message.topic, message.payload, None, None, message.retain, f"topic {message.topic}", headers
        )

    async def check(self) -> None:
        await self._session.check()

    async def close(self) -> None:
        if self._storing:
            self._storing.cancel()
            await asyncio.gather(self._storing, return_exceptions=True)
        await self._session.close()


class _Writing:
    """With QoS 1."""

    at_once = 10  # few brokers take fewer unconfirmed

    def __init__(self, sink: Sink, identity: str) -> None:
        self._sink, self._session = sink, _Session(sink, sink.client_id or identity, lasting=False)
        self.open, self.check, self.close = self._session.open, self._session.check, self._session.close

    async def publish(self, updates: Sequence[Update]) -> None:
        sink, send = self._sink, self._session.publish
        try:
            await asyncio.gather(
                *(
                    send(sink.topic_for(key), each, qos=_ONCE_OR_MORE, retain=sink.retain)
                    for key, each in updates
                )
            )
        except zmqtt.MQTTPublishError as error:
            raise Trouble("denied" if error.reason_code in _DENIALS else "rejected", str(error)) from None


reading, writing = _Reading, _Writing
