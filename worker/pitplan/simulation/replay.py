"""Replay one vehicle's past under pitplan's plans. On each day, they go only by what was known then."""

from bisect import bisect_right

from pitplan.catalogue import Catalogue
from pitplan.exchange.hours import hours_of
from pitplan.fleet.following import Plan, follow_plans
from pitplan.messages.values import DAY_MS
from pitplan.simulation.past import Past
from pitplan.vehicle.history.facts import AT_MS, OPPORTUNITY, RECORD, SETTING, Fact, Record, Setting
from pitplan.vehicle.history.history import History
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.planning.planner import dated_problem, solved
from pitplan.vehicle.wear.assessment import assess
from pitplan.vehicle.with_workshop.itinerary import Itinerary, within_hours

# The time from one plan to the next, unless a visit comes between.
_SHORTEST_WAIT_MS = DAY_MS
_LONGEST_WAIT_MS = 30 * DAY_MS  # if there is news by then
_SHORTEST_VISIT_MS = 1000  # so that the clock always moves


def replayed(past: Past, catalogue: Catalogue, workshop: str | None) -> list[Record]:
    """Return the records as they would have been. Parts that failed are replaced on the same days."""
    replay = _Replay(past, catalogue, workshop)
    follow_plans(replay, until=past.until_ms)
    return sorted(replay.records, key=lambda record: record.at_ms)


class _Replay:
    """A vehicle that hears its own past as it happens, as `follow_plans` takes it."""

    def __init__(self, past: Past, catalogue: Catalogue, workshop: str | None) -> None:
        self.now = past.from_ms
        self.records = [
            record for record in past.records if record.at_ms <= past.from_ms or record.kind == "replacement"
        ]
        self._past = past
        self._catalogue = catalogue.model_copy(
            update={"profiles": {"own": past.profile}, "default_profile": "own"}
        )
        self._planned_at_ms = past.from_ms

        facts: list[Fact] = list(past.readings)
        facts.extend((RECORD, *record) for record in self.records)
        facts.extend((OPPORTUNITY, *opportunity) for opportunity in past.history.opportunities.in_force())
        self._facts = sorted(facts, key=lambda fact: fact[AT_MS])
        self._facts_known = 0

        setting = Setting(
            at_ms=0, profile=None, usage_per_day=None, retired=None, workshop=workshop, undated=True
        )
        self._history = History(past.history.id)
        self._history.learn([(SETTING, *setting)])

    def plan(self) -> Plan[int, DatedVisit]:
        """Take in all that has happened by now, and plan the next visit."""
        self._learn_until_now()
        self._planned_at_ms = self.now
        visit = _next_visit(self._history, self._catalogue, self.now)
        if visit is None or visit.start_ms >= self._past.until_ms:
            return Plan([], replan_at=self._next_look_ms(self._past.until_ms))
        return Plan([visit], replan_at=min(visit.start_ms, self._next_look_ms(visit.start_ms)))

    def due_at(self, visit: DatedVisit) -> int:
        return visit.start_ms

    def advance_to(self, time_ms: int) -> None:
        self.now = time_ms

    def carry_out(self, visit: DatedVisit) -> None:
        """Record the visit's work, with the readings that the vehicle really had when it would have begun."""
        self.now = max(visit.end_ms, self._planned_at_ms + _SHORTEST_VISIT_MS)
        record = Record(
            at_ms=self.now,
            id=f"replayed {len(self.records)}",
            version=None,
            cancelled=False,
            kind="preventive",
            components=tuple(visit.components),
            started_at_ms=visit.start_ms,
            readings=self._past.readings_at(visit.start_ms),
        )
        self.records.append(record)
        self._history.learn([(RECORD, *record)])

    def _learn_until_now(self) -> None:
        known_now = bisect_right(self._facts, self.now, key=lambda fact: fact[AT_MS])
        self._history.learn(self._facts[self._facts_known : known_now])
        self._facts_known = known_now

    def _next_look_ms(self, visit_ms: int) -> int:
        """Return when to plan again: half way to the visit, but not before there is any news."""
        news_ms = self._past.until_ms
        if self._facts_known < len(self._facts):
            news_ms = self._facts[self._facts_known][AT_MS]
        half_way_ms = (visit_ms - self.now) // 2
        wait_ms = max(_SHORTEST_WAIT_MS, min(half_way_ms, _LONGEST_WAIT_MS))
        return max(news_ms, self.now + wait_ms)


def _next_visit(history: History, catalogue: Catalogue, now_ms: int) -> DatedVisit | None:
    """Return the first visit of a fresh plan. It keeps the workshop's hours, and always finds a bay."""
    assessment = assess(history, catalogue, now_ms)
    problem = dated_problem(assessment, "best", [])
    if assessment.workshop:
        hours = hours_of(assessment.workshop)
        planned = solved(assessment, within_hours(problem, assessment, hours), [])
        # The second is there in case the first only repeats work that has just been done, and is dropped.
        visits = Itinerary(assessment, hours).in_opening_hours(planned[:2], margin_share=1.0)
    else:
        visits = solved(assessment, problem, [])
    return next(iter(visits), None)
