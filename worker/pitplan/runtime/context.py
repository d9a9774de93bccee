"""A worker's settings, and what its loops share."""

import asyncio
import os
import secrets
import socket
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Network, IPv6Network
from math import inf

import redis

from pitplan.messages.brokers import Brokers
from pitplan.messages.feeds.sources import SourceReader
from pitplan.messages.wire import Encoding
from pitplan.runtime.health import Health
from pitplan.runtime.metric_list import REDIS_ERRORS
from pitplan.runtime.metrics import Metrics
from pitplan.store.connection import follow_failover
from pitplan.store.database import Database
from pitplan.store.keys import Shard
from pitplan.vehicle.state import Config


@dataclass(frozen=True)
class Settings:
    """What one worker was started with."""

    redis_url: str
    namespace: str
    shards: int | None = None  # None: as stored
    serve: frozenset[int] | None = None  # None: all
    plan_format: Encoding = "json"
    replan_delay_ms: int = 300_000
    keep_updates_ms: int = 86_400_000
    token: str | None = None
    brokers: Brokers = field(default_factory=Brokers)
    readers: Mapping[str, SourceReader] = field(default_factory=dict)  # for each of its sources
    proxy_header: str | None = None  # in which a proxy names the user
    proxies: tuple[IPv4Network | IPv6Network, ...] = ()  # whose headers are believed


class Context:
    """What a worker's loops share."""

    def __init__(self, settings: Settings, config: Config) -> None:
        self.settings = settings
        self.name = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(2)}"
        self.metrics = Metrics()
        self.health = Health(self._on_redis_error)
        self.connected: Database | None = None  # until Redis has been reached

        self.own_config = config  # from this worker's file
        self.config = config  # in force, which may be another worker's
        self.config_version = ""

        # Each wakes an idle loop, by its shard and by the kind of mailbox or the outbox that it serves.
        self.work_waiting: dict[tuple[Shard, str], asyncio.Event] = defaultdict(asyncio.Event)
        self.reporting = asyncio.Lock()  # One report at a time, so that planning keeps most of the processor.
        self.last_full_batch = -inf  # when a read of a stream last found a backlog, by `monotonic`

    @property
    def database(self) -> Database:
        """Return the database. Before it is open, raise as if Redis were away."""
        if self.connected is None:
            raise redis.ConnectionError("Redis has not been reached yet")
        return self.connected

    @property
    def shards(self) -> list[Shard]:
        """Return the shards that this worker serves."""
        serve = self.settings.serve
        return [shard for shard in self.database.shards if serve is None or shard.number in serve]

    async def _on_redis_error(self, error: Exception) -> None:
        self.metrics.count(REDIS_ERRORS)
        if self.connected:
            await follow_failover(self.connected.redis, error)
