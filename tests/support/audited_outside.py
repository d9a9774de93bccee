"""What the auditor would object to in the work that a workshop sends out, and in its use of idle hours."""

from tests.support.audited import DAY, LIVE, STEP, held, in_hours, minute, overlap, span, steps

RINGING = 60  # minutes in which someone can ask a garage


class Outside:
    """Judges one calendar's `outside`, by the catalogue and the events alone."""

    def __init__(self, workshop, plans, story):
        self.workshop = workshop
        self.vehicles = workshop.vehicles
        self.garages = workshop.garages
        self.now = workshop.now
        self.plans = plans
        self.story = story

    def findings(self):
        for slot in self.workshop.outside:
            yield from (f"{slot['vehicle_id']} {slot['visit_id']} {each}" for each in self.about_a_slot(slot))
        for visit in [*self.workshop.slots, *self.workshop.outside, *self.workshop.calendar["unplaced"]]:
            found = [*self.about_being_late(visit), *self.about_idle_hours(visit)]
            yield from (f"{visit['vehicle_id']} {visit['visit_id']} {each}" for each in found)
        for name, plan in self.plans.items():
            yield from (f"{name} {each}" for each in self.about_far_visits(self.vehicles[name], plan))

    def about_a_slot(self, slot):
        vehicle = self.vehicles[slot["vehicle_id"]]
        garage = self.garages.get(slot["garage"])
        if slot["work"]:
            yield "has a mechanic for work outside"
        is_to_book = garage and not slot["booked"] and slot["status"] in LIVE[:2]
        book_by = minute(slot["start"]) - 60 * garage.get("lead_hours", 0) if is_to_book else None
        if (slot["book_by"] and round(minute(slot["book_by"]), 1)) != (book_by and round(book_by, 1)):
            yield "has the wrong date to ring by"
        if slot["status"] == "started" and minute(slot["end"]) < round(self.now, 2):
            yield "is out, and is expected back in the past"
        if slot["status"] in LIVE[2:] or minute(slot["start"]) < self.now:
            return
        if slot["booked"]:
            yield from self.about_a_booking(slot, vehicle)
        elif slot["garage"] is None:
            yield from ["takes work off site that has a `where`"] * any(
                map(vehicle.where, slot["components"])
            )
        elif garage is None:
            yield "is planned at a garage that the workshop does not have"
        else:
            yield from self.objections(slot, slot["garage"], *span(slot))
            yield from self.about_asking(slot, garage)

    def about_a_booking(self, slot, vehicle):
        [planned] = [v for v in self.plans[slot["vehicle_id"]]["visits"] if v["visit_id"] == slot["visit_id"]]
        booking = vehicle.bookings.get(planned["opportunity_id"])
        if booking is None:
            yield "is booked, and nobody has said so"
            return
        if not set(slot["components"]) <= set(booking["booked"]):
            yield "takes more than was booked outside"
        if minute(slot["start"]) != minute(booking["start"]):
            yield "is not at the time that was agreed"
        if booking.get("garage", slot["garage"]) != slot["garage"]:
            yield "is not at the garage that has agreed"

    def about_asking(self, slot, garage):
        """The garage must have been told of the day at least its lead time before the vehicle leaves."""
        asked = [
            minute(update["computed_at"])
            for story in self.story.values()
            for update in story
            if (update["vehicle_id"], update["garage"]) == (slot["vehicle_id"], slot["garage"])
            and update["start"][:10] == slot["start"][:10]
            and (update["booked"] or minute(update["computed_at"]) + lead(garage) <= minute(slot["start"]))
        ]
        if not asked and not self.workshop.calendar.get("is_edited"):
            yield "leaves before its garage's lead time is over"

    def objections(self, visit, name, start, end):
        """To a visit that the planner has put at a garage."""
        workshop = self.workshop
        garage = self.garages[name]
        vehicle = self.vehicles[visit["vehicle_id"]]
        whole = (start, max(end, start + 1))
        is_a_repair = workshop.is_a_repair(visit)
        if name not in workshop.garages_for(vehicle, visit["components"]):
            yield "is at a garage that may not do its work"
        if not in_hours(garage["hours"], start):
            yield "leaves while its garage is shut"
        if abs(end - back(garage, start, vehicle.hours(visit["components"]))) > 1:
            yield "is back at the wrong time"
        if not all(self.has_room(name, at) for at, _ in steps(*whole)):
            yield "is at a garage that has said that it has no room"
        if self.is_full(visit, name, start) and start - lead(garage) > self.now:
            yield "is one too many for its garage's day"
        if not is_a_repair and any(overlap(whole, away) for away in vehicle.away):
            yield "is while the vehicle is unavailable"
        yield from self.about_its_other_visits(visit, whole, is_a_repair)
        for cap in workshop.spec["off_road"] if not is_a_repair else ():
            if any(self.is_over(cap, visit, at) for at, _ in steps(*whole)):
                yield "is over a cap"

    def about_its_other_visits(self, visit, whole, is_a_repair):
        workshop = self.workshop
        for other in [*workshop.slots, *workshop.outside, *workshop.calendar["unplaced"]]:
            if other["vehicle_id"] != visit["vehicle_id"] or other["visit_id"] == visit["visit_id"]:
                continue
            if "start" in other and overlap(whole, held(other)):
                yield "is in two places at once"
            repaired = minute(other["end"]) if "end" in other else 1e9
            if workshop.is_a_repair(other) and not is_a_repair and whole[0] < max(repaired, self.now + 60):
                yield "leaves while it cannot run"

    def has_room(self, name, at):
        said = [change["available"] for change in self.workshop.during(at) if change.get("garage") == name]
        return said[-1] if said else True

    def is_full(self, visit, name, start):
        done = [story[-1] for story in self.story.values() if story and story[-1]["status"] == "done"]
        done = [update for update in done if update["workshop"] == self.workshop.name]
        # A vehicle that has gone unplanned takes no place from one that had it already.
        if "start" in visit and minute(visit["start"]) == start:
            placed = self.story[visit["visit_id"]][-1]
            done = [
                update for update in done if minute(update["computed_at"]) < minute(placed["computed_at"])
            ]
        others = [
            other
            for other in [*self.workshop.outside, *done]
            if other["garage"] == name
            and other["status"] != "waiting"
            and other["visit_id"] != visit["visit_id"]
            and minute(other["start"]) // DAY == start // DAY
        ]
        return len(others) >= self.garages[name].get("most_a_day", 1e9)

    def is_over(self, cap, visit, at):
        profile = self.vehicles[visit["vehicle_id"]].profile
        counts = profile in cap.get("profiles", [profile]) and in_hours(
            cap.get("hours", "Mo-Su 00:00-24:00"), at
        )
        return counts and self.workshop.off_road(cap.get("profiles"), at, visit["vehicle_id"]) >= cap["most"]

    def about_being_late(self, visit):
        """Late work goes out, if a garage could take it on an earlier day."""
        vehicle = self.vehicles[visit["vehicle_id"]]
        is_free = not visit.get("booked") and vehicle.broken is None and vehicle.said["status"] is None
        limits = [vehicle.limit(name) for name in visit["components"]]
        is_simple = len(limits) == 1 and limits[0] is not None and not vehicle.not_before
        if not (is_free and is_simple and self.is_first_time(visit)):
            return
        start = minute(visit["start"]) if "start" in visit else self.now + 20 * DAY
        if limits[0] >= min(start, self.now + 20 * DAY) or start < self.now:
            return
        for name in self.workshop.garages_for(vehicle, visit["components"]):
            gap = self.gap_at(visit, name, before=min(start, self.now + 20 * DAY) // DAY * DAY)
            if gap is not None:
                yield f"is late, and {name} could take it on day {gap / DAY:.3f}"

    def is_first_time(self, visit):
        planned = self.plans[visit["vehicle_id"]]["visits"]
        first = next(each for each in planned if visit["components"][0] in each["components"])
        return first["visit_id"] == visit["visit_id"]

    def gap_at(self, visit, name, before):
        """Return a start before a time at which a garage could do a visit's work within the day."""
        garage = self.garages[name]
        vehicle = self.vehicles[visit["vehicle_id"]]
        renewed = max(vehicle.done.get(task, -1e9) for task in visit["components"])
        soonest = max(self.now + lead(garage) + RINGING + 5, (renewed // DAY + 1) * DAY)
        for start in range(int(-(-soonest // STEP)) * STEP, int(before), STEP):
            end = back(garage, start, vehicle.hours(visit["components"]))
            if end // DAY == start // DAY and not any(self.objections(visit, name, start, end)):
                return start
        return None

    def about_idle_hours(self, visit):
        """A visit that has had its day to itself is in its vehicle's idle hours, if it fits in them."""
        workshop = self.workshop
        vehicle = self.vehicles[visit["vehicle_id"]]
        if not vehicle.stands or "bay" not in visit or visit["late"] or visit["booked"]:
            return
        day = minute(visit["start"]) // DAY * DAY
        updates = [update for story in self.story.values() for update in story]
        is_shared = any(
            update["visit_id"] != visit["visit_id"] and overlap(held(update), (day, day + DAY))
            for update in updates
        )
        has_rules = workshop.changes or workshop.spec["off_road"] or vehicle.away or vehicle.not_before
        [planned] = [
            v for v in self.plans[visit["vehicle_id"]]["visits"] if v["visit_id"] == visit["visit_id"]
        ]
        is_free = (
            planned["opportunity_id"] is None and vehicle.broken is None and vehicle.said["status"] is None
        )
        has_its_limit_that_day = visit["latest"] and minute(visit["latest"]) < day + 2 * DAY
        if is_shared or has_rules or not is_free or day <= self.now + DAY or has_its_limit_that_day:
            return
        working = sum(length for at, length in steps(*span(visit)) if not in_hours(vehicle.stands, at))
        trial = visit | {"story": []}
        gap = workshop.gap_for(trial, day + DAY, set(visit["components"]), day, within=vehicle.stands)
        if working >= 2 * STEP and gap is not None:
            yield f"costs {working} minutes of work, and would fit in its idle hours on day {gap / DAY:.3f}"

    def about_far_visits(self, vehicle, plan):
        """Work that must go out is at a garage that may do it, however far off it is."""
        workshop = self.workshop
        on_the_calendar = {each["visit_id"] for each in [*workshop.slots, *workshop.outside]}
        unplaced = {each["visit_id"] for each in workshop.calendar["unplaced"]}
        for visit in plan["visits"]:
            if visit["workshop"] != workshop.name or visit["visit_id"] in on_the_calendar | unplaced:
                continue
            names = visit["components"]
            if visit["booked"] or minute(visit["start"]) < self.now:
                continue
            if visit["garage"] and visit["garage"] not in workshop.garages_for(vehicle, names):
                yield "has a far visit at a garage that may not do its work"
            elif visit["garage"] and not in_hours(
                self.garages[visit["garage"]]["hours"], minute(visit["start"])
            ):
                yield "has a far visit while its garage is shut"
            for name in names if not visit["garage"] else ():
                if not workshop.may_do(vehicle, [name]) and workshop.garages_for(vehicle, [name]):
                    yield f"has {name} in a far visit to the workshop, which may not do it"


def lead(garage):
    return 60 * garage.get("lead_hours", 0)


def back(garage, start, hours):
    """Return when a vehicle is back. Its work goes on only while the garage is open."""
    way = 30 * garage.get("trip_hours", 0)
    at = start + way
    left = 60 * hours
    while True:
        until = (at // STEP + 1) * STEP
        if in_hours(garage["hours"], at):
            if left <= until - at:
                return at + left + way
            left -= until - at
        at = until
