"""Lists a vehicle's open faults, and the work that its fault codes have raised."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pitplan.catalogue import Profile
from pitplan.catalogue.faults import FaultRule
from pitplan.messages.faults import Lamp
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.faults.closing import RequestAndRecord, defects_of, names_the_rule, records_of_rule
from pitplan.vehicle.faults.raising import Signal, Span, active_since_ms, first_raised_ms
from pitplan.vehicle.history.facts import Record, Request
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.sightings import LAMP_OF, CodeHistory, State


@dataclass(frozen=True, kw_only=True)
class OpenFault:
    """A code that has been seen since it last cleared, and since its work was last recorded."""

    code: str
    lamp: Lamp | None  # the gravest since `first_ms`
    description: str | None
    first_ms: int
    last_ms: int
    count: int
    rule: str | None
    work: str | None  # the task that will see to it
    # For each way in which it is being seen: the rule that has it so, if any.
    rules_by_state: Mapping[State, str | None]

    @property
    def is_unheeded(self) -> bool:
        """Say whether neither a rule nor a foreman has said what is to be done about it."""
        return self.rule is None and self.work is None


class FaultWork(NamedTuple):
    """One piece of work that a rule has raised."""

    rule: str
    request: Request  # Its id is the rule's name, or that of the rule's component.
    closed_by: Record | None


class Faults(NamedTuple):
    """What a vehicle's fault codes come to."""

    rules: Mapping[str, FaultRule]  # those of its profile
    open: Sequence[OpenFault] = ()  # gravest first
    work: Sequence[FaultWork] = ()  # done or not

    @property
    def open_work(self) -> dict[str, Request]:
        """Return the work that is still to be done, by rule."""
        return {work.rule: work.request for work in self.work if work.closed_by is None}


def rule_for(key: str, state: State, rules: Mapping[str, FaultRule]) -> str | None:
    """Return the name of the first rule that matches a code, seen with some lamp."""
    return next((name for name, rule in rules.items() if rule.matches(key, LAMP_OF[state])), None)


def faults_of(
    history: History,
    *,
    records: Sequence[Record],
    requests: Sequence[RequestAndRecord],
    profile: Profile | None,
    rules: Mapping[str, FaultRule],
    zone: ZoneInfo,
) -> Faults:
    """Read a vehicle's sightings against its rules. `requests` are its stored work requests."""
    if not history.faults:
        return Faults(rules)
    signals = defaultdict(list)
    for key, code in history.faults.items():
        for state, times in code.on.items():
            signals[rule_for(key, state, rules)].append(Signal(times, code.off))

    work: list[FaultWork] = []
    done_until_ms: dict[str | None, float] = {}
    for name, rule in rules.items():
        if profile and name in signals and not rule.ignore:
            own_records = records_of_rule(name, rule, records, profile)
            promised_ms = history.promised_work.get(name, -inf)
            work += _Rule(name, rule, signals[name], promised_ms, profile, zone).work(own_records)
            done_until_ms[name] = own_records[-1].last_ms if own_records else -inf

    faults = Faults(rules, work=work)
    found = [_open_fault(key, code, faults, done_until_ms, requests) for key, code in history.faults.items()]
    return faults._replace(open=sorted(filter(None, found), key=_gravest_first))


class _Rule(NamedTuple):
    """One rule, with all that one vehicle has reported of its codes."""

    name: str
    rule: FaultRule
    signals: Sequence[Signal]
    promised_ms: float  # when its work was raised, the last time that such work was promised
    profile: Profile
    zone: ZoneInfo

    def work(self, records: Sequence[Record]) -> list[FaultWork]:
        """Return the piece of work, if any, that each record closed, and the one that is open now."""
        found = []
        after_ms = -inf
        for record in [*records, None]:
            span = Span(after_ms, record.last_ms if record else inf)
            request = self._request_at_end_of(span, record)
            if request:
                found.append(FaultWork(self.name, request, record))
            after_ms = span.until_ms
        return found

    def _request_at_end_of(self, span: Span, record: Record | None) -> Request | None:
        first_ms = first_raised_ms(self.signals, self.rule.times, span, self.zone)
        if first_ms == inf:
            return None
        if self.rule.off_road:
            return self._request(first_ms)
        if first_ms <= self.promised_ms <= span.until_ms:
            return self._request(self.promised_ms)
        since_ms = active_since_ms(self.signals, span)
        if since_ms < inf:
            return self._request(max(first_ms, since_ms))
        if record and names_the_rule(record, self.name, self.rule):
            return self._request(first_ms)._replace(due_ms=None)  # It had cleared, so it cannot be late.
        return None

    def _request(self, raised_ms: float) -> Request:
        rule = self.rule
        at_ms = int(raised_ms)
        due_ms = None
        if rule.off_road or rule.due_in_days is not None:
            due_ms = at_ms + round((rule.due_in_days or 0) * DAY_MS)
        component = self.profile.names.one(rule.component) if rule.component else None
        return Request(
            at_ms=at_ms,
            id=component or self.name,
            version=None,
            cancelled=False,
            due_ms=due_ms,
            not_before_ms=None,
            cost=rule.cost,
            duration_hours=rule.duration_hours,
            description=None if component else rule.label,
            off_road=rule.off_road,
            skill=rule.skill,
            bay=rule.bay,
            parts=tuple(sorted(rule.parts.items())),
            where=tuple(sorted(rule.where)),
        )


def _open_fault(
    key: str,
    code: CodeHistory,
    faults: Faults,
    done_until_ms: Mapping[str | None, float],
    requests: Sequence[RequestAndRecord],
) -> OpenFault | None:
    """Describe a code since it last cleared or had its work done, if it has been seen since then."""
    defects = list(defects_of(key, requests))
    ended_ms = max([code.off.last_by(inf), *(record.last_ms for _, record in defects if record)])
    rules_by_state = {}
    firsts_ms = []
    count = 0
    for state, times in code.on.items():
        rule = rule_for(key, state, faults.rules)
        after_ms = max(ended_ms, done_until_ms.get(rule, -inf))
        if times.last_ms > after_ms:
            rules_by_state[state] = rule
            firsts_ms.append(times.first_after(after_ms))
            count += times.count_after(after_ms)
    if not rules_by_state:
        return None

    gravest = next(iter(rules_by_state))
    rule = rules_by_state[gravest]
    request = faults.open_work.get(rule or "") or _open_one_of(defects)
    return OpenFault(
        code=code.spelling[1],
        lamp=LAMP_OF[gravest],
        description=code.description[1] or None,
        first_ms=int(min(firsts_ms)),
        last_ms=max(code.times[state].last_ms for state in rules_by_state),
        count=count,
        rule=rule,
        work=request.id if request else None,
        rules_by_state=rules_by_state,
    )


def _open_one_of(requests: Sequence[RequestAndRecord]) -> Request | None:
    return next((request for request, closed_by in requests if closed_by is None), None)


def _gravest_first(fault: OpenFault) -> tuple[int, int, str]:
    return list(LAMP_OF.values()).index(fault.lamp), fault.first_ms, fault.code
