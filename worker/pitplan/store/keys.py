"""The name of every key. A shard's keys share a hash tag, so one script may touch them all."""

import zlib
from typing import NamedTuple

GROUP = "pitplan"  # the workers' consumer group on each input stream

# The streams that pitplan writes.
PLAN_UPDATE = "plan-update"
WORKSHOP_UPDATE = "workshop-update"
VISIT_UPDATE = "visit-update"
DEAD_LETTER = "dead-letter"

# The two kinds of mailbox, as the prefixes of their keys.
VEHICLES = ""
WORKSHOPS = "workshops:"
UPDATES = {VEHICLES: PLAN_UPDATE, WORKSHOPS: WORKSHOP_UPDATE}  # the stream on which each kind publishes

# Who is to be replanned, in order of precedence.
QUEUES = (
    "urgent",  # a record, opportunity or vehicle event
    "prompt",  # a first reading, or a full inbox
    "timers",  # a date has come
    "routine",  # telemetry, which waits so that a burst costs one plan
    "stale",  # the config has changed
)


class Shard(NamedTuple):
    """A share of the fleet. Beside the streams, these are the keys under its prefix:

    meta       hash    format, shards, rules and version, `lost_names`, `sweep`, `flush`, `has_token`;
                       `old_workers`, for as long as an upgrade waits for them to stop
    roster     zset    every vehicle id, in a stable order for paging
    dossiers   hash    id → `codec.pack_state`
    revisions  hash    id → the last revision published
    summaries  hash    id → `codec.pack_summary`
    corridors  hash    id → `codec.pack_corridor`
    inbox:ID   list    facts not folded in yet; gone when there are none
    QUEUES     zset    ids, each scored by the time since which it has waited
    leases     hash    id → "expiry token length" while a worker plans it
    unmetered  set     vehicles whose first reading is still to come
    aliases    zset    ids in the roster that are only another name of some vehicle
    aside      hash    id → why it cannot be planned
    index      zset    active vehicles, most urgent first
    tally      hash    "figure profile" → the sum over summaries
    record-names  hash  "name profile" → how many vehicles, given that profile, have records with the name
    refused    zset    input entries that have a dead letter, until they are trimmed
    workers    zset    worker → last seen
    mailed     zset    id → since when the cause of its unread needs or grants has waited
    outbox     zset    needs and grants on their way to another shard, scored in the same way

    Shard 0 also has what belongs to no vehicle:

    turns      hash    a connection → "expiry worker"; `asking:ENDPOINT` has who wants one
    brokers    hash    "endpoint holder" → "expiry problem"
    brought    hash    source → when it last brought a reading
    bookmarks  hash    "source session" → a poller's cursor, or an MQTT session's filter;
                       "sinks.name" → since when a webhook has refused each key
    again      hash    "sink dead-letter-id" → an update that is to be sent again
    users      hash    name → role and password hash
    sessions   zset    a hash of each cookie, by when it ends
    guesses    zset    wrong passwords, by name and by address; `guesses-by-time` ages them
    secrets    hash    the key that signs the pages' forms
    shares     hash    the hash of a secret address → its calendar
    actions    hash    id → what someone did on a page; `actions:…` are zsets by vehicle, workshop and time
    action-order  zset  those ids, by a serial that gives the order in which they were stored
    unplanned  zset    those whose events the planner is not yet known to have taken in

    Workshops have the keys from `roster` to `tally`, and `mailed`, again under `workshops:`. With them are:

    latest           hash   name → the id of its last entry in `workshop-update`, which is never trimmed
    rounds           hash   name → when it was last claimed
    log:NAME         hash   visit id → its last `VisitUpdate`, as JSON
    log-starts:NAME  zset   those visits, by start
    """

    namespace: str
    number: int

    @property
    def prefix(self) -> str:
        return f"{self.namespace}:{{{self.number}}}:"

    def key(self, name: str) -> str:
        return self.prefix + name


def shard_of(vehicle_id: str, shards: int) -> int:
    """Return the number of the shard that holds a vehicle, or a workshop."""
    return zlib.crc32(vehicle_id.encode()) % shards
