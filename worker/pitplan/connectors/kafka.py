"""Kafka. Workers share a source as one consumer group."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any

import aiokafka.client
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError, UnknownTopicOrPartitionError, for_code
from aiokafka.protocol.admin import ApiVersionRequest
from aiokafka.protocol.metadata import MetadataRequest

from pitplan.connectors.transport import Reading, Update, tls_context
from pitplan.messages.brokers import Endpoint, Sink
from pitplan.messages.feeds.sources import Received
from pitplan.runtime.trouble import Trouble

SHARES_ITSELF = True
BATCH, POLL_MS = 2000, 500
PING_SECONDS, ASK_SECONDS = 3, 120  # between looks at the broker, and at the topic

# aiokafka has no setting for this, and would create a topic whose name is mistyped.
_metadata = aiokafka.client.MetadataRequest = partial(MetadataRequest, allow_auto_topic_creation=False)


class _Client:
    """It has a connection of its own beside aiokafka's, whose errors hide their causes."""

    def __init__(self, endpoint: Endpoint, identity: str) -> None:
        self._address, self._topic, self._pinged, self._asked = (
            endpoint.address,
            endpoint.topic or "",
            0.0,
            0.0,
        )
        protocol = "SASL_" * bool(self._address.username) + ("SSL" if self._address.tls else "PLAINTEXT")
        self._options = {
            "client_id": endpoint.client_id or identity,
            "ssl_context": tls_context(endpoint),
            "security_protocol": protocol,
            "sasl_mechanism": endpoint.sasl.upper(),
            "sasl_plain_username": self._address.username,
            "sasl_plain_password": self._address.password or "",
        }
        self._servers = [
            f"{f'[{host}]' if ':' in host else host}:{port}" for host, port in self._address.hosts
        ]
        self._own: Any = None
        self._client: Any = None

    async def _connect(self) -> None:
        for left, (host, port) in reversed([*enumerate(reversed(self._address.hosts))]):
            try:
                self._own = await create_conn(host, port, request_timeout_ms=8000, **self._options)
                break
            except (OSError, KafkaError):
                if not left:
                    raise
        await self._find_topic()

    async def _find_topic(self) -> None:
        self._asked = monotonic()
        topics = (await self._own.send(_metadata([self._topic]))).topics
        if not topics or topics[0][0] == UnknownTopicOrPartitionError.errno:
            raise Trouble("missing", f"there is no topic {self._topic!r}")
        if topics[0][0]:
            raise for_code(topics[0][0])(self._topic)

    async def check(self) -> None:
        if monotonic() > self._asked + ASK_SECONDS:
            await self._find_topic()
        elif monotonic() > self._pinged + PING_SECONDS:
            self._pinged = monotonic()
            await self._own.send(ApiVersionRequest())

    async def close(self) -> None:
        if self._own:
            self._own.close()
        if self._client:
            await self._client.stop()


class _Reading(_Client):
    """In batches, each committed once it is stored."""

    def __init__(self, given: Reading) -> None:
        super().__init__(given.source, given.identity)
        self._store, self._group = (
            given.store,
            None if given.session is None else given.source.group or given.identity,
        )

    async def open(self) -> None:
        await self._connect()
        self._client = AIOKafkaConsumer(
            self._topic,
            bootstrap_servers=self._servers,
            group_id=self._group,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            session_timeout_ms=6000,
            heartbeat_interval_ms=1500,
            **self._options,
        )
        await self._client.start()

    async def read(self) -> None:
        while True:
            if found := await self._client.getmany(timeout_ms=POLL_MS, max_records=BATCH):
                await self._store([_received(record) for records in found.values() for record in records])
            if found and self._group:
                with suppress(KafkaError):  # After a rebalance, another worker reads them again.
                    await self._client.commit(
                        {where: records[-1].offset + 1 for where, records in found.items()}
                    )


def _received(record: Any) -> Received:
    headers = {
        name.replace("_", "-"): (value or b"").decode(errors="replace")
        for name, value in record.headers
        if name.startswith(("ce_", "content-type"))
    }
    place, at_ms = (
        f"{record.topic} partition {record.partition} offset {record.offset}",
        record.timestamp or 0,
    )
    return Received(
        record.topic, record.value or b"", record.key, at_ms if at_ms > 0 else None, False, place, headers
    )


class _Writing(_Client):
    """Confirmed by every replica that is in sync."""

    at_once = 200

    def __init__(self, sink: Sink, identity: str) -> None:
        super().__init__(sink, identity)

    async def open(self) -> None:
        await self._connect()
        self._client = AIOKafkaProducer(
            bootstrap_servers=self._servers, acks="all", max_request_size=16 * 2**20, **self._options
        )
        await self._client.start()
        await self._client.partitions_for(self._topic)  # With no topic of its own, it would ask about all.

    async def publish(self, updates: Sequence[Update]) -> None:
        await asyncio.gather(
            *[await self._client.send(self._topic, payload, key.encode()) for key, payload in updates]
        )


reading, writing = _Reading, _Writing
