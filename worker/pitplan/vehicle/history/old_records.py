"""Choose which records and work requests a full history forgets.

The two go together. A record takes its meaning from the request that it names, and a request whose record
was forgotten would be open again.
"""

from collections.abc import Iterable

from pitplan.catalogue.names import name_key
from pitplan.messages.ledger import Ledger
from pitplan.vehicle.history.facts import Record, Request


def forget_old_records(records: Ledger[Record], requests: Ledger[Request], most: int) -> None:
    """Keep the `most` newest records, and up to as many that are the last of their kind, however old."""
    in_force = records.in_force()
    request_keys = {name_key(request.id) for request in requests.all()}

    def need(record: Record) -> tuple[bool, bool, int, str]:
        # Each defect is the last of its kind, and many must not push out a component's last renewal.
        names_a_component = not _keys_named_by([record]) <= request_keys
        return names_a_component, record.renews, record.at_ms, record.id

    most_needed_last = sorted(_last_of_each_kind(in_force), key=need)
    records.keep([*in_force[-most:], *most_needed_last[-most:]])
    kept = records.in_force()
    _forget_closed_requests(requests, forgotten=set(most_needed_last) - set(kept), kept=kept)


def _last_of_each_kind(records: Iterable[Record]) -> set[Record]:
    """Return each component's last renewal, last repair and so on. `records` are by date."""
    last: dict[tuple[str, str], Record] = {}
    for record in records:
        kind = "renewal" if record.renews else record.kind
        for component in record.components:
            last[component, kind] = record
    return set(last.values())


def _forget_closed_requests(requests: Ledger[Request], forgotten: set[Record], kept: list[Record]) -> None:
    """Forget the work requests that only a forgotten record closed."""
    closed_ms = _closing_times_ms(forgotten)
    if not closed_ms:
        return
    still_closed = _closing_times_ms(kept)

    def would_reopen(request: Request) -> bool:
        key = name_key(request.id)
        if key not in closed_ms or key in still_closed:
            return False
        # An id that is asked for again after its work was done is new work, unless it is a correction.
        return request.at_ms <= closed_ms[key] or bool(request.version)

    requests.keep(request for request in requests.in_force() if not would_reopen(request))
    # One that is sent again, or late, must not come back either.
    requests.forgotten_until_ms = max(requests.forgotten_until_ms, *closed_ms.values())


def _closing_times_ms(records: Iterable[Record]) -> dict[str, int]:
    """Return when the work on each name was last done, by `name_key`. A deferral does no work."""
    times_ms: dict[str, int] = {}
    for record in records:
        if record.kind != "deferral":
            for key in _keys_named_by([record]):
                times_ms[key] = max(record.last_ms, times_ms.get(key, 0))
    return times_ms


def split_by_recorded(
    requests: Ledger[Request], records: Ledger[Record]
) -> tuple[list[Request], list[Request]]:
    """Return the work requests that some record names, and the others, each by date."""
    recorded_keys = _keys_named_by(records.in_force())
    in_force = requests.in_force()
    recorded = [request for request in in_force if name_key(request.id) in recorded_keys]
    others = [request for request in in_force if name_key(request.id) not in recorded_keys]
    return recorded, others


def _keys_named_by(records: Iterable[Record]) -> set[str]:
    """Return the `name_key` of every component and work request that the records name."""
    return {name_key(name) for record in records for name in record.components}
