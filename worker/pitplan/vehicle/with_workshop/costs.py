"""What each coming day would cost a task, given the vehicle's own best plan."""

from collections.abc import Sequence
from math import inf

import numpy as np
from scipy.special import ndtr

from pitplan.engine.given import GivenVisits
from pitplan.engine.kernels.tables import Floats
from pitplan.exchange.hours import Hours
from pitplan.exchange.needs import calendar_days
from pitplan.messages.values import DAY_MS, HOUR_MS
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.planning.limits import Limits
from pitplan.vehicle.planning.problem import DatedProblem
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.margins import SIGMAS_WITH_NOTICE

# Needs are priced for this much longer than the calendar reaches, so that they stay usable for a while.
EXTRA_DAYS = 10
# The cost, in renewals, if heavy use brings a limit before the promised day.
# Raising it keeps more promises, but renews components earlier.
OVERTAKEN = 1.7
_USUAL_START_MS = 9 * HOUR_MS


def priced_days(hours: Hours) -> int:
    """Return for how many days needs are priced, today included."""
    return 1 + calendar_days(hours.spec) + EXTRA_DAYS


class Costs:
    """Prices tasks on each coming day, and then at each visit of the vehicle's own plan."""

    def __init__(
        self, assessment: Assessment, hours: Hours, ahead: DatedProblem, own_plan: Sequence[DatedVisit]
    ) -> None:
        assert assessment.profile is not None
        self._assessment = assessment
        self._profile = assessment.profile
        self._notice_days = max(1, hours.spec.notice_days)
        self._keeps_margins = ahead.problem.method == "best"
        self._begin_ms = ahead.begin_ms
        self._given = GivenVisits(ahead.problem, ahead.given(own_plan))

        self.first_day = hours.day_of(assessment.now_ms)
        self.day_count = priced_days(hours)
        days = range(self.first_day, self.first_day + self.day_count)
        self.until_ms = hours.begins_ms(days.stop)
        days_ms = [hours.begins_ms(day) + _USUAL_START_MS for day in days]
        self.days_ms = np.array(days_ms, np.float64)  # when work usually starts on each priced day
        self._dates_ms = np.array([*days_ms, *(visit.start_ms for visit in own_plan)], np.float64)

    def of(self, index: int, names: Sequence[str], limits: Limits) -> dict[str, Floats]:
        """Return each task's cost on every priced day, and then at every visit of the plan, in money.

        `names` are the tasks of the plan's visit `index`. `limits` must reflect all the visits before it.
        """
        links = self._assessment.links
        days = (self._dates_ms.clip(self._begin_ms) - self._begin_ms) / DAY_MS
        penalties = self._given.penalties_on(index, links.renewed_by(names), days.tolist())
        pace_setter = min(names, key=lambda name: limits.latest_ms([name], 1.0))
        costs = {}
        for name in names:
            cost = np.sum([penalties[renewed] for renewed in links.renewed_by([name])], axis=0)
            cost = cost.clip(0)  # To the engine, going past a limit would save money.
            if self._keeps_margins:
                cost += self._risk(name, limits)
                if name == pace_setter:
                    cost += self._setups_lost(name, limits)
            costs[name] = cost
        return costs

    def margin_ms(self, name: str, limits: Limits) -> int:
        """Return how much sooner than forecast the task's limit may well come."""
        limit_ms = limits.latest_ms([name])
        if not self._keeps_margins or limit_ms == inf:
            return 0
        return max(0, round(limit_ms - limits.latest_ms([name], 1.0)))

    def _risk(self, name: str, limits: Limits) -> Floats | float:
        """Return the cost of the chance that the task's limit comes before a date that has been promised."""
        limit_ms = limits.latest_ms([name])
        safe_ms = limits.latest_ms([name], 1.0)
        if not safe_ms < limit_ms < inf:
            return 0.0
        margins_in_hand = ((limit_ms - self._dates_ms) / (limit_ms - safe_ms)).clip(0)
        if self._profile.margin_days is not None:  # One that is set is kept wherever there is room.
            chance = (1 - margins_in_hand).clip(0) / 2
        else:
            # The margin is for a whole notice. For a nearer date the forecast can be less wrong.
            days_off = ((self._dates_ms - self._assessment.now_ms) / DAY_MS).clip(1, self._notice_days)
            share_of_spread = np.sqrt((days_off + 1) / (self._notice_days + 1))
            chance = ndtr(-SIGMAS_WITH_NOTICE * margins_in_hand / share_of_spread)
        risk: Floats = OVERTAKEN * self._profile.renewal_cost(self._assessment.specs[name]) * chance
        return risk

    def _setups_lost(self, name: str, limits: Limits) -> Floats | float:
        """Return the cost of the extra set-ups that come of doing a visit's most urgent task early.

        Coming early brings every later visit forward too, so there are more of them in the long run.
        """
        component = self._assessment.wear[name].component
        limit_ms = limits.latest_ms([name])
        if limit_ms > self.until_ms or component.recurring:
            return 0.0
        life_ms = max(1.0, DAY_MS * min(component.limit, component.limit_on_calendar))
        early_ms: Floats = (limit_ms - self._dates_ms).clip(0)
        return self._profile.setup_cost * early_ms / life_ms
