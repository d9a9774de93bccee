"""A namespace's raw keys as JSON, in a form that any Redis version can load."""

from base64 import b64decode, b64encode

_MOST_PENDING = 999
_IDLE_MS = 60_000  # long enough for a worker to take a pending entry over at once


def dump(site):
    """Return every key by its name within the namespace, as `{type: value}`."""
    prefix = f"{site.namespace}:"
    keys = {}
    for key in sorted(site.redis.keys(f"{prefix}*")):
        kind = site.redis.type(key).decode()
        keys[key.decode().removeprefix(prefix)] = {kind: _dump_value(site.redis, key, kind)}
    return keys


def load(site, keys):
    """Write what `dump` returned into the site's namespace."""
    for name, typed_value in keys.items():
        [(kind, value)] = typed_value.items()
        _load_value(site.redis, f"{site.namespace}:{name}", kind, value)


def _dump_value(redis, key, kind):
    if kind == "stream":
        return _dump_stream(redis, key)
    if kind == "hash":
        return _encode_fields(dict(sorted(redis.hgetall(key).items())))
    if kind == "zset":
        return {_encode(member): score for member, score in redis.zrange(key, 0, -1, withscores=True)}
    if kind == "list":
        return [_encode(item) for item in redis.lrange(key, 0, -1)]
    return [_encode(member) for member in sorted(redis.smembers(key))]


def _dump_stream(redis, key):
    entries = [[entry_id.decode(), _encode_fields(fields)] for entry_id, fields in redis.xrange(key)]
    groups = {}
    for group in redis.xinfo_groups(key):
        pending = redis.xpending_range(key, group["name"], "-", "+", _MOST_PENDING)
        pending_ids = [entry["message_id"].decode() for entry in pending]
        groups[group["name"].decode()] = [group["last-delivered-id"].decode(), pending_ids]
    return {"entries": entries, "groups": groups}


def _load_value(redis, key, kind, value):
    if kind == "stream":
        _load_stream(redis, key, value)
    elif kind == "hash":
        redis.hset(key, mapping=_decode_fields(value))
    elif kind == "zset":
        redis.zadd(key, {b64decode(member): score for member, score in value.items()})
    elif kind == "list":
        redis.rpush(key, *map(b64decode, value))
    else:
        redis.sadd(key, *map(b64decode, value))


def _load_stream(redis, key, stream):
    for entry_id, fields in stream["entries"]:
        redis.xadd(key, _decode_fields(fields), id=entry_id)
    for group, (last_delivered_id, pending_ids) in stream["groups"].items():
        redis.xgroup_create(key, group, id=last_delivered_id, mkstream=True)
        for entry_id in pending_ids:
            redis.xclaim(key, group, "gone", 0, [entry_id], idle=_IDLE_MS, force=True)


def _encode(raw):
    return b64encode(raw).decode()


def _encode_fields(fields):
    return {_encode(name): _encode(value) for name, value in fields.items()}


def _decode_fields(fields):
    return {b64decode(name): b64decode(value) for name, value in fields.items()}
