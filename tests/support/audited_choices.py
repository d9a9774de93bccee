"""What the auditor would object to in the choices behind a calendar that keeps every rule."""

from copy import copy
from itertools import combinations

from tests.support.audited import DAY, STEP, in_hours, minute

LOOKS_AHEAD = 20 * DAY


class Choices:
    """Judges who goes first, and how tasks are grouped. It objects only where it can show a better slot."""

    def __init__(self, workshop, plans, story):
        self.workshop = workshop
        self.vehicles = workshop.vehicles
        self.plans = plans
        self.story = story
        self.visits = sorted(
            [*workshop.slots, *workshop.outside, *workshop.calendar["unplaced"]], key=start_of
        )

    def findings(self):
        for visit in self.visits:
            if self.is_open_to_change(visit):
                for finding in [*self.about_a_repair(visit), *self.about_late_tasks(visit)]:
                    yield f"{visit['vehicle_id']} {visit['visit_id']} {finding}"
        for first, second in combinations(self.visits, 2):
            if first["vehicle_id"] == second["vehicle_id"]:
                for finding in [*self.about_doubles(first, second), *self.about_joining(first, second)]:
                    yield f"{first['vehicle_id']} {finding}"

    def about_doubles(self, first, second):
        """A task is on the calendar once, unless it wears out in between, or someone has booked it."""
        vehicle = self.vehicles[first["vehicle_id"]]
        for name in sorted(set(first["components"]) & set(second["components"])):
            is_asked_for = first.get("booked") or second.get("booked")
            days_between = (start_of(second) - start_of(first)) / DAY
            if not (is_asked_for or vehicle.may_repeat(name, days_between)):
                yield f"has {name} twice"

    def about_a_repair(self, visit):
        """A vehicle that cannot run waits for no planned work."""
        repairs = self.repairs_in(visit)
        if repairs and "garage" not in visit:
            gap = self.gap_for(visit, repairs, start_of(visit), without=filter(self.is_planned, self.visits))
            if gap is not None:
                yield f"cannot run, and waits behind planned work on day {gap / DAY:.3f}"

    def about_late_tasks(self, visit):
        """A late task takes any idle time on an earlier day. A statutory one takes other work's time too."""
        vehicle = self.vehicles[visit["vehicle_id"]]
        if vehicle.broken is not None or vehicle.said["status"] == "started" or not visit.get("late", True):
            return
        its_day = start_of(visit) // DAY * DAY
        # Without a task, a visit that starts before a night may be too short to be allowed to.
        may_split = "end" not in visit or minute(visit["end"]) <= its_day + DAY
        # Once real hours have been learned, what is left may need more time than the whole visit was given.
        may_split = may_split and not self.workshop.calendar["has_learned"]
        for name in self.next_times_in(visit):
            limit = vehicle.limit(name)
            if limit is None or limit >= min(start_of(visit), self.workshop.now + LOOKS_AHEAD):
                continue
            gap = self.gap_for(visit, [name], its_day, without=[])
            if gap is not None and may_split:
                yield f"is late, and {name} could be split off for idle time on day {gap / DAY:.3f}"
            elif vehicle.is_statutory([name]):
                gap = self.gap_for(visit, [name], its_day, without=filter(self.is_ordinary, self.visits))
                if gap is not None:
                    yield f"is late for {name}, and waits behind other work on day {gap / DAY:.3f}"

    def about_joining(self, first, second):
        """A vehicle does not come twice in four days, if one visit would fit and would pay."""
        vehicle = self.vehicles[first["vehicle_id"]]
        days_between = start_of(second) // DAY - start_of(first) // DAY
        if days_between > 3 or not all(map(self.could_join, (first, second))):
            return
        names = [*first["components"], *second["components"]]
        life_lost = 0
        for name in set(second["components"]) - vehicle.requests.keys():
            cost_per_day = vehicle.specs[name].get("preventive_cost", 0) / vehicle.shortest_interval_days(
                name
            )
            life_lost += days_between * cost_per_day
        # A visit that fills most of a day may be left overnight, which costs more than a second visit.
        working_day = STEP * sum(in_hours(self.workshop.spec["hours"], at) for at in range(0, DAY, STEP))
        would_pay = life_lost < vehicle.setup_cost / 2 and 60 * vehicle.hours(names) <= working_day / 2
        if not would_pay:
            return

        day = start_of(first) // DAY * DAY
        before = day + DAY
        if first["latest"]:
            before = min(before, max(start_of(first) + 1, minute(first["latest"])))
        # Nor does it pay to take the time that a day keeps for breakdowns and overruns.
        gap = self.gap_for(first, names, before, without=[first, second], not_before=day, spare_hours=3)
        if gap is not None:
            yield f"comes twice in four days, and one visit would fit on day {gap / DAY:.3f}"

    def gap_for(self, visit, names, before, without, not_before=0, spare_hours=0):
        """Return a start before a time for some tasks alone, were the visits `without` off the calendar."""
        gone = {other["visit_id"] for other in without}
        workshop = copy(self.workshop)
        workshop.slots = [slot for slot in workshop.slots if slot["visit_id"] not in gone]
        workshop.outside = [slot for slot in workshop.outside if slot["visit_id"] != visit["visit_id"]]
        vehicle = self.vehicles[visit["vehicle_id"]]
        trial = {
            "vehicle_id": visit["vehicle_id"],
            "visit_id": None,
            "components": names,
            "hours": vehicle.hours(names) + spare_hours,
            "status": "planned",
            "story": self.story[visit["visit_id"]],
        }
        return workshop.gap_for(trial, min(before, workshop.now + LOOKS_AHEAD), set(names), not_before)

    def is_open_to_change(self, visit):
        vehicle = self.vehicles[visit["vehicle_id"]]
        is_fixed = visit.get("booked") or visit.get("status") == "started"
        return not is_fixed and vehicle.said["status"] != "waiting" and start_of(visit) >= self.workshop.now

    def is_planned(self, visit):
        """Say whether the planner chose a visit's time, and could choose another."""
        return self.is_open_to_change(visit) and not self.repairs_in(visit)

    def is_ordinary(self, visit):
        vehicle = self.vehicles[visit["vehicle_id"]]
        return self.is_planned(visit) and not vehicle.is_statutory(visit["components"])

    def could_join(self, visit):
        """Say whether a visit has a slot of the planner's choosing, outside any stop, and repeats nothing."""
        if "bay" not in visit or not self.is_planned(visit):
            return False
        planned = self.plans[visit["vehicle_id"]]["visits"]
        is_in_a_stop = any(
            each["visit_id"] == visit["visit_id"] and each["opportunity_id"] for each in planned
        )
        return not is_in_a_stop and self.next_times_in(visit) == visit["components"]

    def repairs_in(self, visit):
        requests = self.vehicles[visit["vehicle_id"]].requests
        return [name for name in visit["components"] if requests.get(name, {}).get("off_road")]

    def next_times_in(self, visit):
        """Return the tasks of a visit that no earlier one has, and whose history leaves no doubt."""
        skipped = set(self.vehicles[visit["vehicle_id"]].ambiguous)
        for planned in self.plans[visit["vehicle_id"]]["visits"]:
            if planned["visit_id"] == visit["visit_id"]:
                break
            skipped.update(planned["components"])
        return [name for name in visit["components"] if name not in skipped]


def start_of(visit):
    """Return when a visit starts. One with no slot comes after all the others."""
    return minute(visit["start"]) if "start" in visit else 1e9
