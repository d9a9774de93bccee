"""From a URL to a client, for a single server, Sentinel or Cluster."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

from redis.asyncio import BlockingConnectionPool, Redis, RedisCluster
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.asyncio.sentinel import Sentinel
from redis.backoff import NoBackoff
from redis.exceptions import ReadOnlyError, ResponseError

from pitplan.store.errors import AWAY, StoreError
from pitplan.store.replies import pairs

TIMEOUT_SECONDS = 5
OLDEST_REDIS = 7
_SENTINEL_TIMEOUT_SECONDS = 1
_SENTINEL_PORT = 26379
_MAX_CONNECTIONS = 2000  # each blocking read holds one
# A URL that is shared with other programs may ask for replies in a form that pitplan does not read.
_REPLY_OPTIONS = ("decode_responses", "encoding", "encoding_errors", "protocol")
_FORMS = "redis://HOST:PORT/DB, redis+sentinel://HOST:PORT,HOST:PORT/MASTER or unix://PATH (rediss for TLS)"


class Address(NamedTuple):
    """A user's Redis URL, in the terms of redis-py."""

    url: str  # with a plain scheme: redis, rediss or unix
    defaults: dict[str, Any]  # client options, for whatever the URL does not set
    has_sentinels: bool


class SentinelAddress(NamedTuple):
    """The Sentinels that know where the master is, and how to connect to them and to it."""

    sentinels: list[tuple[str, int]]
    sentinel_options: dict[str, Any]
    master_name: str
    master_options: dict[str, Any]


async def connect(url: str) -> Any:
    """Return a client that has reached its server. A node of a Cluster is recognised as such."""
    address = parse_address(url)
    client = _new_client(address)
    try:
        version, is_cluster = await _greet(client)
        major_version = int(version.partition(".")[0])
        if major_version < OLDEST_REDIS:
            raise StoreError(f"Redis {version} is too old: pitplan needs Redis 7 or Valkey.")
        if is_cluster:
            await client.aclose()
            client = RedisCluster.from_url(address.url, **address.defaults, require_full_coverage=False)
            await client.initialize()
    except BaseException:
        await client.aclose()
        raise
    return client


def parse_address(url: str) -> Address:
    """Check the URL's scheme, and choose the client options that suit it."""
    scheme, _, rest = url.partition("://")
    transport, _, topology = scheme.partition("+")
    is_known = transport in ("redis", "rediss", "unix") and topology in ("", "sentinel", "cluster")
    if not is_known or not rest:
        raise StoreError(f"The Redis URL must have the form {_FORMS}.")

    defaults: dict[str, Any] = {
        "protocol": 2,
        "socket_timeout": TIMEOUT_SECONDS,
        "socket_connect_timeout": TIMEOUT_SECONDS,
        # Callers retry, with a back-off and a change of readiness. The client must not do so unseen.
        "retry": Retry(NoBackoff(), 0),
        "max_connections": _MAX_CONNECTIONS,
    }
    if transport != "unix":
        defaults["socket_keepalive"] = True
    return Address(
        url=without_options(f"{transport}://{rest}", _REPLY_OPTIONS),
        defaults=defaults,
        has_sentinels=topology == "sentinel",
    )


def without_options(url: str, names: Collection[str]) -> str:
    """Return the URL with the named options taken out of its query."""
    location, _, query = url.partition("?")
    kept = "&".join(option for option in query.split("&") if option.partition("=")[0] not in names)
    return f"{location}?{kept}" if kept else location


def parse_sentinel_address(address: Address) -> SentinelAddress:
    """Read `redis://LOGIN@HOST:PORT,HOST:PORT/MASTER/DB`. The login is the master's."""
    parts = urlsplit(address.url)
    login, at_sign, hosts = parts.netloc.rpartition("@")
    master_name, _, db = parts.path.strip("/").partition("/")
    if not master_name:
        raise ValueError("no master name")

    query = dict(parse_qsl(parts.query))
    sentinel_login = {key: query.pop(f"sentinel_{key}", None) for key in ("username", "password")}
    # redis-py reads only URLs with one host, so it is given a stand-in.
    given: dict[str, Any] = dict(parse_url(f"redis://{login}{at_sign}master/{db}?{urlencode(query)}"))
    del given["host"]
    if parts.scheme == "rediss":
        given["ssl"] = True
    tls_options = {key: value for key, value in given.items() if key.startswith("ssl")}

    nodes = [urlsplit(f"//{host}") for host in hosts.split(",")]
    return SentinelAddress(
        sentinels=[(node.hostname or "", node.port or _SENTINEL_PORT) for node in nodes],
        sentinel_options={
            **address.defaults,
            "socket_timeout": _SENTINEL_TIMEOUT_SECONDS,
            "socket_connect_timeout": _SENTINEL_TIMEOUT_SECONDS,
            **sentinel_login,
            **tls_options,
        },
        master_name=unquote(master_name),
        master_options=address.defaults | given,
    )


async def follow_failover(client: Any, error: Exception) -> None:
    """Close the client's idle connections if the error shows that its server is now a replica.

    After a failover behind one address, open connections still lead to the old master.
    """
    pool = getattr(client, "connection_pool", None)  # A Cluster client has none, and finds its own way.
    if pool and isinstance(error, ReadOnlyError):
        with suppress(*AWAY):
            await pool.disconnect(inuse_connections=False)


def redacted(url: str) -> str:
    """Return the URL without its login or options, so that it is safe to log."""
    scheme, _, rest = url.partition("://")
    _, _, query = rest.partition("?")
    if not rest or "@" in query:  # The "?" may be part of a password that was not percent-encoded.
        return "the given URL"
    _, _, after_login = rest.rpartition("@")
    location, _, _ = after_login.partition("?")
    return f"{scheme}://{location}"


def _new_client(address: Address) -> Any:
    """Return a client that has not connected yet."""
    try:
        if address.has_sentinels:
            found = parse_sentinel_address(address)
            sentinel = Sentinel(
                found.sentinels, sentinel_kwargs=found.sentinel_options, **found.master_options
            )
            client = sentinel.master_for(found.master_name)
        else:
            client = Redis.from_pool(BlockingConnectionPool.from_url(address.url, **address.defaults))
        client.connection_pool.make_connection()  # Unknown options surface only here.
    except (ValueError, TypeError):
        # The parser's own message may quote the password.
        raise StoreError(
            f"The Redis URL cannot be read. Use {_FORMS}, and percent-encode the password."
        ) from None
    return client


async def _greet(client: Any) -> tuple[str, bool]:
    """Return the server's version, and whether it is in a Cluster.

    Any user may send HELLO, but few may send INFO.
    """
    try:
        reply = await client.execute_command("HELLO", 2)
    except ResponseError:  # a server from before version 6, or a proxy
        info = await client.info()
        return str(info["redis_version"]), bool(info.get("cluster_enabled"))
    server = dict(pairs(reply))
    return server[b"version"].decode(), server[b"mode"] == b"cluster"
