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

from pitplan.connectors.transport import SourceSetup, Update, tls_context
from pitplan.messages.addresses import Address
from pitplan.messages.brokers import Endpoint
from pitplan.messages.feeds.sources import Received
from pitplan.runtime.trouble import Trouble

BROKER_SHARES_SOURCES = True
MAX_BATCH_RECORDS = 2000
POLL_MS = 500
PING_SECONDS = 3  # between checks that the broker is there
TOPIC_CHECK_SECONDS = 120  # between checks that the topic is
_PROBE_TIMEOUT_MS = 8000

# aiokafka would create a topic whose name is mistyped. It has no setting for that, so it is patched.
_metadata_request = partial(MetadataRequest, allow_auto_topic_creation=False)
aiokafka.client.MetadataRequest = _metadata_request


class _KafkaConnection:
    """What a source and a sink share: aiokafka's client, and a probe.

    The probe is a plain connection of our own, because the client's errors hide their causes.
    """

    def __init__(self, endpoint: Endpoint, identity: str) -> None:
        address = endpoint.address
        self._hosts = address.hosts
        self._servers = [_server_name(host, port) for host, port in address.hosts]
        self._topic = endpoint.topic or ""
        self._options = {
            "client_id": endpoint.client_id or identity,
            "ssl_context": tls_context(endpoint),
            "security_protocol": _security_protocol(address),
            "sasl_mechanism": endpoint.sasl.upper(),
            "sasl_plain_username": address.username,
            "sasl_plain_password": address.password or "",
        }
        self._probe: Any = None
        self._client: Any = None
        self._pinged_at = 0.0
        self._topic_checked_at = 0.0

    async def _open_probe(self) -> None:
        """Connect to the first host that answers, and check the topic. If none does, raise the last error."""
        connect = partial(create_conn, request_timeout_ms=_PROBE_TIMEOUT_MS, **self._options)
        *earlier_hosts, last_host = self._hosts
        for host in earlier_hosts:
            with suppress(OSError, KafkaError):
                self._probe = await connect(*host)
                break
        if self._probe is None:
            self._probe = await connect(*last_host)
        await self._check_topic()

    async def _check_topic(self) -> None:
        """Raise if the topic is missing, or the broker has any other error for it."""
        self._topic_checked_at = monotonic()
        metadata = await self._probe.send(_metadata_request([self._topic]))
        error_code = UnknownTopicOrPartitionError.errno
        if metadata.topics:
            error_code, *_ = metadata.topics[0]
        if error_code == UnknownTopicOrPartitionError.errno:
            raise Trouble("missing", f"there is no topic {self._topic!r}")
        if error_code:
            raise for_code(error_code)(self._topic)

    async def check(self) -> None:
        if monotonic() > self._topic_checked_at + TOPIC_CHECK_SECONDS:
            await self._check_topic()
        elif monotonic() > self._pinged_at + PING_SECONDS:
            self._pinged_at = monotonic()
            await self._probe.send(ApiVersionRequest())

    async def close(self) -> None:
        if self._probe:
            self._probe.close()
        if self._client:
            await self._client.stop()


def _server_name(host: str, port: int) -> str:
    is_ipv6 = ":" in host
    return f"[{host}]:{port}" if is_ipv6 else f"{host}:{port}"


def _security_protocol(address: Address) -> str:
    protocol = "SSL" if address.tls else "PLAINTEXT"
    if address.username:
        return f"SASL_{protocol}"
    return protocol


class _Consumer(_KafkaConnection):
    """Reads a topic in batches, and commits each one once it is stored."""

    def __init__(self, setup: SourceSetup) -> None:
        super().__init__(setup.source, setup.identity)
        self._store = setup.store
        self._group: str | None = None  # A trial joins none, so it takes nothing from the workers.
        if not setup.is_trial:
            self._group = setup.source.group or setup.identity

    async def open(self) -> None:
        await self._open_probe()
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
            by_partition = await self._client.getmany(timeout_ms=POLL_MS, max_records=MAX_BATCH_RECORDS)
            if not by_partition:
                continue
            messages: list[Received] = []
            for records in by_partition.values():
                messages.extend(map(_received, records))
            await self._store(messages)
            if self._group:
                await self._commit(by_partition)

    async def _commit(self, by_partition: dict[Any, list[Any]]) -> None:
        next_offsets = {partition: records[-1].offset + 1 for partition, records in by_partition.items()}
        with suppress(KafkaError):  # After a rebalance, another worker reads these records again.
            await self._client.commit(next_offsets)


def _received(record: Any) -> Received:
    """Convert one of aiokafka's records. A CloudEvent's headers are respelt as HTTP has them."""
    headers = {
        name.replace("_", "-"): (value or b"").decode(errors="replace")
        for name, value in record.headers
        if name.startswith(("ce_", "content-type"))
    }
    has_timestamp = record.timestamp is not None and record.timestamp > 0
    return Received(
        topic=record.topic,
        body=record.value or b"",
        key=record.key,
        at_ms=record.timestamp if has_timestamp else None,
        place=f"{record.topic} partition {record.partition} offset {record.offset}",
        headers=headers,
    )


class _Producer(_KafkaConnection):
    """Publishes updates, each confirmed by every replica that is in sync."""

    max_in_flight = 200

    async def open(self) -> None:
        await self._open_probe()
        self._client = AIOKafkaProducer(
            bootstrap_servers=self._servers, acks="all", max_request_size=16 * 2**20, **self._options
        )
        await self._client.start()
        await self._client.partitions_for(self._topic)  # With no topic of its own, it would ask about all.

    async def publish(self, updates: Sequence[Update]) -> None:
        confirmations = []
        for update in updates:
            # `send` returns once the update is queued, with a future for its confirmation.
            confirmation = await self._client.send(self._topic, value=update.payload, key=update.key.encode())
            confirmations.append(confirmation)
        await asyncio.gather(*confirmations)


source_connection = _Consumer
sink_connection = _Producer
