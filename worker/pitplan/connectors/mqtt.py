"""MQTT.

Each of a source's connections is a persistent session with a fixed client id. So the broker keeps what comes
while no worker holds it, and gives it to whichever worker connects next. A session outlives the settings that
it was made with, so what earlier settings have left behind is cleared away.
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

from pitplan.connectors.redaction import redacted
from pitplan.connectors.transport import SourceSetup, Update, tls_context
from pitplan.connectors.waiting import cancel_and_wait
from pitplan.messages.brokers import Endpoint, Sink
from pitplan.messages.feeds.sources import Received
from pitplan.runtime.logs import log
from pitplan.runtime.trouble import Trouble

# A shared subscription keeps a dead member's share until that same client id returns. So workers take turns.
BROKER_SHARES_SOURCES = False
SESSION_SECONDS = 30 * 86_400
MAX_WAITING = 5000  # messages; only those with QoS 0 can pile up, as the broker limits the others
DRAINED_SECONDS = 1  # of silence, after which an old session is taken to hold no more
MAX_SESSIONS = 64  # the most that a source's `sessions` can ever have been
_AT_LEAST_ONCE = zmqtt.QoS.AT_LEAST_ONCE
_DENIAL_CODES = (4, 5, 0x86, 0x87)  # a bad login and no permission, in MQTT 3.1.1 and then in 5.0


class _Session(zmqtt.MQTTClient):
    """A client that puts every message in `inbox`.

    It does not reconnect by itself, since by then the session may be another worker's.
    """

    def __init__(self, endpoint: Endpoint, client_id: str, persistent: bool) -> None:
        self.inbox = asyncio.Queue[zmqtt.Message](MAX_WAITING)
        address = endpoint.address
        host, port = address.hosts[0]
        needs_expiry = persistent and endpoint.mqtt_version == "5.0"
        super().__init__(
            host,
            port,
            client_id=client_id,
            version=endpoint.mqtt_version,
            keepalive=10,
            clean_session=not persistent,
            session_expiry_interval=SESSION_SECONDS if needs_expiry else 0,
            reconnect=zmqtt.ReconnectConfig(enabled=False),
            username=address.username,
            password=address.password,
            tls=tls_context(endpoint),
        )

    @property
    def _internals(self) -> Any:
        """Return zmqtt's private protocol object, for what its public methods cannot do."""
        return self._protocol

    async def _connect(self) -> None:
        """Connect as zmqtt does, and then send every message to the inbox, whatever its topic.

        Left to itself, zmqtt would never acknowledge a message from an old subscription.
        """
        try:
            await super()._connect()
        except zmqtt.MQTTConnectError as error:
            if error.return_code in _DENIAL_CODES:
                raise Trouble("denied", str(error)) from None
            raise Trouble("unreachable", str(error)) from None
        entry = SubscriptionEntry(queue=self.inbox, auto_ack=False, actual_filter="#")
        self._internals.inbound._select_subscription = lambda _: SubscriptionSelection(recipient=("#", entry))

    async def add_filter(self, topic_filter: str) -> None:
        """Subscribe. zmqtt's own `subscribe` is not used, as it refuses a `$` inside a filter."""
        request = SubscriptionRequest(topic_filter=topic_filter, qos=_AT_LEAST_ONCE)
        try:
            await self._internals.subscribe([request], queue=self.inbox, auto_ack=False)
        except zmqtt.MQTTSubscribeError as error:
            raise Trouble("denied", str(error)) from None

    async def remove_filters(self, topic_filters: set[str]) -> None:
        await self._internals.unsubscribe(sorted(topic_filters))

    def check_connected(self) -> None:
        """Raise ConnectionError if the connection has been lost."""
        try:
            self.connection_info  # noqa: B018  Reading it raises once there is no connection.
        except zmqtt.MQTTDisconnectedError:
            raise ConnectionError("the connection was lost") from None


class _Subscriber:
    """One of a source's sessions. What has gathered in its inbox is stored together."""

    def __init__(self, setup: SourceSetup) -> None:
        source = setup.source
        self._setup = setup
        self._base_id = source.client_id or setup.identity
        # Client ids end in the session's number, unless the user has named the only one.
        self._ids_are_numbered = not source.client_id or source.sessions > 1

        self._topic = source.topic or ""
        shared_filter = f"$share/{source.group or setup.identity}/{self._topic}"
        is_shared = source.sessions > 1 and not setup.is_trial
        self._filter = shared_filter if is_shared else self._topic
        self._known_filters = {self._topic, shared_filter}  # all that a session may be subscribed to
        self._wanted_topics = [self._topic]

        self._session = _Session(source, self._client_id(), persistent=not setup.is_trial)
        self._storing: asyncio.Task[None] | None = None
        self._has_warned_of_other_topics = False

    def _client_id(self) -> str:
        if self._setup.is_trial:  # A worker's id would throw that worker out.
            return f"{self._base_id}-{secrets.token_hex(3)}"
        if self._ids_are_numbered:
            return f"{self._base_id}-{self._setup.session}"
        return self._base_id

    async def open(self) -> None:
        """Connect, start storing, and replace any subscription that earlier settings made."""
        earlier = await self._setup.read_bookmark()
        self._wanted_topics.append(earlier.get("topic", self._topic))  # What was sent to it is still wanted.
        self._known_filters.add(earlier.get("filter", self._topic))

        await self._session.connect()
        self._storing = asyncio.create_task(self._keep_storing(self._session))
        await self._session.add_filter(self._filter)
        await self._session.remove_filters(self._known_filters - {self._filter})

    async def read(self) -> None:
        """Clear old sessions away, and then wait on the storing that `open` began."""
        if self._setup.session == 0:
            with suppress(zmqtt.MQTTError, Trouble):  # Some brokers allow only the one client id.
                await self._end_old_sessions()
        await self._setup.write_bookmark({"topic": self._topic, "filter": self._filter})
        if self._storing is not None:
            await self._storing

    async def _end_old_sessions(self) -> None:
        """End the sessions of earlier settings, to which the broker would go on giving their share."""
        source = self._setup.source
        if source.client_id and self._ids_are_numbered:
            await self._end_session(self._base_id)  # from when it was the only one

        first_unused = source.sessions if self._ids_are_numbered else 0
        for number in range(first_unused, MAX_SESSIONS):
            existed = await self._end_session(f"{self._base_id}-{number}")
            if not existed:
                return

    async def _end_session(self, client_id: str) -> bool:
        """Store what a session still holds, and have the broker forget it. Return whether there was one."""
        source = self._setup.source
        async with _Session(source, client_id, persistent=True) as session:
            existed = session.connection_info.session_present
            if existed:
                log(INFO, "Ending an MQTT session that is no longer used", client_id=client_id)
                unsubscribing = asyncio.create_task(session.remove_filters(self._known_filters))
                with suppress(TimeoutError):
                    await self._keep_storing(session, silence_seconds=DRAINED_SECONDS)
                await unsubscribing
        # A clean connection with the same id discards the session, even one that our look has just made.
        async with _Session(source, client_id, persistent=False):
            return existed

    async def _keep_storing(self, session: _Session, silence_seconds: float | None = None) -> None:
        """Store and then acknowledge what comes. Raise TimeoutError after `silence_seconds` with nothing."""
        while True:
            batch = [await asyncio.wait_for(session.inbox.get(), silence_seconds)]
            while not session.inbox.empty():
                batch.append(session.inbox.get_nowait())
            await self._setup.store([self._received(message) for message in batch])
            for message in batch:
                if message.qos != zmqtt.QoS.AT_MOST_ONCE:
                    await message.ack()

    def _received(self, message: zmqtt.Message) -> Received:
        """Convert one of zmqtt's messages. One on an unwanted topic loses its body, and so is skipped."""
        if not any(topic_matches(topic, message.topic) for topic in self._wanted_topics):
            self._warn_of_other_topics(message.topic)
            return Received(message.topic, body=b"")
        user_properties = message.properties.user_properties if message.properties else ()
        return Received(
            topic=message.topic,
            body=message.payload,
            retained=message.retain,
            place=f"topic {message.topic}",
            headers={f"ce-{name}": value for name, value in user_properties},
        )

    def _warn_of_other_topics(self, topic: str) -> None:
        if not self._has_warned_of_other_topics:
            shown = redacted(topic, self._setup.source.secrets)
            log(WARNING, "An old subscription brings other topics, which are skipped", topic=shown)
            self._has_warned_of_other_topics = True

    async def check(self) -> None:
        self._session.check_connected()

    async def close(self) -> None:
        await cancel_and_wait(self._storing)
        await self._session.disconnect()


class _Publisher:
    """Publishes updates with QoS 1."""

    max_in_flight = 10  # Few brokers allow fewer.

    def __init__(self, sink: Sink, identity: str) -> None:
        self._sink = sink
        self._session = _Session(sink, sink.client_id or identity, persistent=False)

    async def open(self) -> None:
        await self._session.connect()

    async def check(self) -> None:
        self._session.check_connected()

    async def close(self) -> None:
        await self._session.disconnect()

    async def publish(self, updates: Sequence[Update]) -> None:
        try:
            await asyncio.gather(*(self._publish_one(update) for update in updates))
        except zmqtt.MQTTPublishError as error:
            if error.reason_code in _DENIAL_CODES:
                raise Trouble("denied", str(error)) from None
            raise Trouble("rejected", str(error)) from None

    async def _publish_one(self, update: Update) -> None:
        topic = self._sink.topic_for(update.key)
        await self._session.publish(topic, update.payload, qos=_AT_LEAST_ONCE, retain=self._sink.retain)


source_connection = _Subscriber
sink_connection = _Publisher
