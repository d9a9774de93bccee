"""The FastStream broker through which the worker reads its input streams."""

from logging import Logger
from typing import Any

from faststream.redis import RedisBroker, RedisClusterBroker, RedisSentinelBroker
from redis.asyncio import RedisCluster
from redis.asyncio.connection import parse_url

from pitplan.store.connection import parse_address, parse_sentinel_address, without_options
from pitplan.store.database import Database

# These limit the store's pool of connections. The broker needs one for each subscriber, and never waits.
_POOL_OPTIONS = ("max_connections", "timeout")


def new_broker(redis_url: str, database: Database, logger: Logger) -> RedisBroker:
    """Return a broker for the Redis that `database` has reached: one server, Sentinel or Cluster."""
    address = parse_address(without_options(redis_url, _POOL_OPTIONS))
    # FastStream takes the keyword `protocol` for a label in its AsyncAPI schema, so it goes in the URL.
    protocol = f"protocol={address.defaults['protocol']}"
    common: dict[str, Any] = {"logger": logger, "apply_types": False}

    if address.has_sentinels:
        found = parse_sentinel_address(address)
        master_options = {name: value for name, value in found.master_options.items() if name != "protocol"}
        return RedisSentinelBroker(
            f"redis://?{protocol}",
            sentinels=found.sentinels,
            sentinel_master_name=found.master_name,
            sentinel_kwargs=found.sentinel_options,
            **master_options,
            **common,
        )

    separator = "&" if "?" in address.url else "?"
    url = f"{address.url}{separator}{protocol}"
    # FastStream lets a keyword override the URL, and the user's URL must have the last word.
    in_url = parse_url(url)
    options = {name: value for name, value in address.defaults.items() if name not in in_url}
    if isinstance(database.redis, RedisCluster):
        options["startup_nodes"] = [(node.host, node.port) for node in database.redis.get_nodes()]
        options["require_full_coverage"] = False
        return RedisClusterBroker(url, **options, **common)
    return RedisBroker(url, **options, **common)
