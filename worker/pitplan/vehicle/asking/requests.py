"""A wanted visit as a request: each task's dates, and what each day would cost it."""

from collections.abc import Iterator
from math import inf

import numpy as np

from pitplan.engine.given import GivenVisits
from pitplan.engine.kernels.tables import Floats
from pitplan.exchange.hours import Hours
from pitplan.exchange.model import LAST_MS, Offer, Request, Task
from pitplan.messages.values import DAY_MS, HOUR_MS
from pitplan.vehicle.asking.arrangement import Wanted
from pitplan.vehicle.asking.opening import Walk
from pitplan.vehicle.asking.wanting import KEPT_DAYS, asked_days
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.wear.assessment import Assessment

RISK = 1.5  # renewals that using up a whole margin costs; higher breaks fewer promises, and wastes life
RISK_DECAY = 3.3  # over one margin, the chance that a limit overtakes the visit falls by e to this power
MOST_OFFERS = 40


class Pricer:
    """For one vehicle at one moment."""

    def __init__(self, assessment: Assessment, hours: Hours, margins: bool) -> None:
        assert assessment.profile is not None
        self._assessment, self._profile, self._hours, self._margins = (
            assessment,
            assessment.profile,
            hours,
            margins,
        )
        self._first_day = hours.day_of(assessment.now_ms)
        days = range(self._first_day, self._first_day + asked_days(hours) + KEPT_DAYS + 1)
        self._dates_ms = np.array([hours.midnight_ms(day) + 9 * HOUR_MS for day in days], np.float64)

    def costs(
        self,
        given: GivenVisits,
        k: int,
        begin_ms: int,
        wanted: Wanted,
        following: DatedVisit | None,
        walk: Walk,
    ) -> dict[str, Floats]:
        """By task: its cost on each day, and lastly the least that another visit would cost it."""
        assessment, profile = self._assessment, self._profile
        dates_ms = np.append(self._dates_ms, following.start_ms if following else self._dates_ms[-1])
        costs = given.penalties_on(
            k, wanted.components, (np.maximum(0, dates_ms - begin_ms) / DAY_MS).tolist()
        )
        pacing = min(costs, key=lambda name: walk.limits.latest_ms([name], 1.0))
        for name, cost in costs.items():
            if self._margins:
                cost += RISK * profile.renewal_cost(assessment.specs[name]) * self._risk(name, walk, dates_ms)
                cost += self._setups_lost(name, walk, dates_ms) * (name == pacing)
            alone = profile.setup_cost + assessment.links.access_for([name]).cost + cost[:-1].min()
            joins = following and walk.earliest_ms(name) <= following.start_ms <= walk.latest_ms([name])
            joins = joins and following and not {*following.components} <= {*wanted.components}
            cost[-1] = min(alone, cost[-1] if joins else inf)
        return costs

    def _risk(self, name: str, walk: Walk, dates_ms: Floats) -> Floats:
        """About the chance that the limit will come before each date, once that date is promised."""
        limit_ms, safe_ms = walk.limits.latest_ms([name]), walk.limits.latest_ms([name], 1.0)
        if not safe_ms < limit_ms < inf:
            return np.zeros_like(dates_ms)
        in_hand = ((limit_ms - dates_ms) / (limit_ms - safe_ms)).clip(0)
        if self._profile.margin_days is not None:  # One that is set is kept wherever there is room.
            return np.asarray(1 - in_hand).clip(0)
        # A date within the notice is nearer than the margin allows for, so the forecast can be less wrong.
        days = ((dates_ms - self._assessment.now_ms) / DAY_MS).clip(1, self._hours.spec.notice_days or 1)
        risk: Floats = np.exp(
            -RISK_DECAY * in_hand / np.sqrt((days + 1) / (max(1, self._hours.spec.notice_days) + 1))
        )
        return risk

    def _setups_lost(self, name: str, walk: Walk, dates_ms: Floats) -> Floats:
        """Coming early for the task that sets the pace brings all later visits forward too."""
        component, limit_ms = self._assessment.wear[name].component, walk.limits.latest_ms([name])
        if limit_ms > dates_ms[-2] or component.recurring:
            return np.zeros_like(dates_ms)
        life_ms = max(1.0, DAY_MS * min(component.limit, component.limit_on_calendar))
        early_ms: Floats = (limit_ms - dates_ms).clip(0)
        return self._profile.setup_cost * early_ms / life_ms

    def request(self, wanted: Wanted, visit: DatedVisit, costs: dict[str, Floats], walk: Walk) -> Request:
        """`visit` is as it has been granted, and `walk` has come up to it."""
        assessment, profile, names = self._assessment, self._profile, wanted.components
        renewals = [
            profile.renewal_cost(assessment.specs[name]) for name in names if name in assessment.specs
        ]
        unit = max(profile.setup_cost, 0.1 * max(renewals, default=0.0), 1e-6)
        broken = [assessment.breakdowns[name] for name in names if name in assessment.breakdowns]
        needed = (
            {*assessment.breakdowns}
            if broken
            else {min(visit.components, key=lambda n: walk.latest_ms([n]), default="")}
        )
        if booking := assessment.offered.get(wanted.opportunity or "") if wanted.booked else None:
            needed = {name for name in names if assessment.is_booked(booking, [name])} or needed
        hundredths = {
            name: (100 * each / unit).clip(-1e9, 1e9).round().astype(np.int64).tolist()
            for name, each in costs.items()
        }
        is_free, until_ms = not (booking or wanted.report), int(self._dates_ms[-1])
        return Request(
            wanted.id,
            tuple(
                self._task(
                    name, hundredths.get(name, [0]), name in needed or bool(wanted.report), is_free, walk
                )
                for name in names
            ),
            wanted.start_ms if booking else min(until_ms, wanted.start_ms),
            unit,
            profile.downtime_cost_per_hour,
            self._first_day,
            assessment.profile_name or "",
            tuple(self._offers())[: MOST_OFFERS * is_free],
            tuple(span for span in assessment.away if span[1] > assessment.now_ms),
            booking.id if booking else None,
            wanted.report,
            min(broken, default=None),
            wanted.missed_ms,
            booking.bay if booking else None,
        )

    def _task(self, name: str, costs: list[int], needed: bool, is_free: bool, walk: Walk) -> Task:
        assessment = self._assessment
        if (spec := assessment.specs.get(name)) is None:  # Work that has started is believed, whatever it is.
            return Task(name, 0, needed=True, once=True)
        latest_ms, links = walk.latest_ms([name]), assessment.links
        return Task(
            name,
            round(spec.duration_hours * HOUR_MS),
            tuple(costs[:-1]),
            costs[-1],
            needed,
            min(LAST_MS, walk.earliest_ms(name)) * is_free,
            None if latest_ms > LAST_MS else max(1, int(latest_ms)),
            tuple((key, round(links.access[key].duration * DAY_MS)) for key in links.needs.get(name, ())),
            spec.skill,
            spec.bay,
            tuple(spec.parts),
            any(assessment.specs[each].statutory for each in links.renewed_by([name])),
            name not in self._profile.components,
            assessment.descriptions.get(name),
        )

    def _offers(self) -> Iterator[Offer]:
        now_ms, setup = self._assessment.now_ms, self._profile.setup_cost
        for each in self._assessment.opportunities:
            if not each.off_site and max(each.start_ms, now_ms) < min(each.end_ms, self._dates_ms[-1]):
                yield Offer(
                    each.id,
                    each.start_ms,
                    each.end_ms,
                    0.0 if each.setup_cost is None else setup - each.setup_cost,
                )
