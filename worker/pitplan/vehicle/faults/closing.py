"""Finds the records that close a rule's work, or a defect that a foreman made of a code."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from pitplan.catalogue import Profile
from pitplan.catalogue.faults import FaultRule
from pitplan.catalogue.names import name_key
from pitplan.messages.faults import code_key
from pitplan.vehicle.history.facts import Record, Request
from pitplan.vehicle.history.history import History

_DEFECT_PREFIX = "fault-"

RequestAndRecord = tuple[Request, Record | None]  # with the record that closed it, if any has


def defect_id(code: str, unique: str) -> str:
    """Return the id of a work request that sees to a code. `unique` must have no hyphen."""
    return f"{_DEFECT_PREFIX}{code_key(code)}-{unique}"


def defects_of(key: str, requests: Iterable[RequestAndRecord]) -> Iterator[RequestAndRecord]:
    """Yield the work requests that were made of one code."""
    for request, closed_by in requests:
        stem, _, _unique = request.id.rpartition("-")
        if stem == _DEFECT_PREFIX + key:
            yield request, closed_by


def spellings_of(name: str, rule: FaultRule) -> set[str]:
    """Return the `name_key` of each name by which a record may name a rule's work."""
    return {name_key(name), name_key(rule.label or name)}


def work_names_of(history: History, rules: Mapping[str, FaultRule]) -> dict[str, str]:
    """Return the name of each fault rule and work request, by every `name_key` that it goes by."""
    names: dict[str, str] = {}
    for name, rule in rules.items():
        names |= dict.fromkeys(spellings_of(name, rule), name)
    return names | {name_key(request.id): request.id for request in history.requests.all()}


def names_the_rule(record: Record, name: str, rule: FaultRule) -> bool:
    return not spellings_of(name, rule).isdisjoint(map(name_key, record.components))


def records_of_rule(name: str, rule: FaultRule, records: Sequence[Record], profile: Profile) -> list[Record]:
    """Return the records that name a rule's work or renew its component, in the order in which they end."""
    component = profile.names.one(rule.component) if rule.component else None
    found = []
    for record in records:
        if record.kind == "deferral":
            continue
        if names_the_rule(record, name, rule) or (component and _renews(record, component, profile)):
            found.append(record)
    return sorted(found, key=lambda record: record.last_ms)


def _renews(record: Record, component: str, profile: Profile) -> bool:
    named, _others = profile.names.match(record.components)
    return record.renews and component in profile.links.renewed_by(named)
