"""What the auditor would object to in one workshop's calendar."""

from itertools import combinations, pairwise, takewhile

from tests.support.audited import (
    DAY,
    LIVE,
    STEP,
    held,
    in_hours,
    minute,
    overlap,
    span,
    steps,
    with_defaults,
    without_slips,
)


class Workshop:
    def __init__(self, name, spec, calendar, vehicles, events, garages):
        self.name, self.calendar, self.vehicles = name, calendar, vehicles
        self.spec = with_defaults(spec)
        self.garages = {garage: garages[garage] for garage in self.spec["garages"]}
        self.outside = calendar["outside"]
        self.changes = [
            (*span(each), each) for each in events if each.get("change_id") and each["workshop"] == name
        ]
        self.slots, self.crew, self.now = calendar["slots"], spec.get("mechanics", {}), calendar["now"]

    def during(self, at):
        return [each for start, end, each in self.changes if start <= at < end]

    def garages_for(self, vehicle, names):
        """Return the garages that may do all of these tasks."""
        able = list(self.garages)
        for name in names:
            where = vehicle.where(name)
            for garage in list(able):
                takes_it = name in self.garages[garage].get("does", [name])
                is_asked_for = where and name in vehicle.requests
                if (where and garage not in where) or not (takes_it or is_asked_for):
                    able.remove(garage)
        return able

    def may_do(self, vehicle, names):
        """Say whether the workshop's own bays may do all of these tasks."""
        return bool(self.spec["bays"]) and all(
            self.name in (vehicle.where(name) or [self.name]) for name in names
        )

    def is_open(self, bay, at):
        is_open, shut = bay <= len(self.spec["bays"]) and in_hours(self.spec["hours"], at), False
        for each in self.during(at):
            if "bays" in each:
                is_open = bay <= each["bays"]
            elif each.get("bay") == bay:
                is_open, shut = is_open or each["available"], not each["available"]
        return is_open and not shut

    def works(self, name, at):
        said = [each["available"] for each in self.during(at) if each.get("mechanic") == name]
        return said[-1] if said else in_hours(self.crew[name].get("hours") or self.spec["hours"], at)

    def has(self, bay):
        return set(self.spec["bays"][bay - 1].get("has", ())) if bay <= len(self.spec["bays"]) else set()

    def off_road(self, profiles, at, but):
        def is_off(slot):
            vehicle = self.vehicles[slot["vehicle_id"]]
            stands = slot.get("status") == "waiting" or any(
                vehicle.requests.get(n, {}).get("off_road") for n in slot["components"]
            )
            goes_on = any(
                s["vehicle_id"] == slot["vehicle_id"] and s["status"] == "waiting"
                for s in [*self.slots, *self.outside]
            )
            stands = stands or (vehicle.said["status"] == "waiting" and not goes_on and "start" not in slot)
            start, end = held(slot) if "start" in slot else (1e9, 1e9)
            return (stands or start <= at) and at < end and vehicle.profile in (profiles or [vehicle.profile])

        trips = [s for s in self.outside if s["garage"] or s["status"] in LIVE[2:] or self.is_a_repair(s)]
        visits = [*self.slots, *trips, *self.calendar["unplaced"]]
        return len({s["vehicle_id"] for s in visits if is_off(s)} - {but})

    def is_a_repair(self, visit):
        requests = self.vehicles[visit["vehicle_id"]].requests
        return any(requests.get(name, {}).get("off_road") for name in visit["components"])

    def objections(self, visit, bay, start, end, first):
        """To a visit that is not pinned. `first` are those of its tasks that no earlier visit has."""
        name, names = visit["vehicle_id"], visit["components"]
        vehicle, whole = self.vehicles[name], (start, max(end, start + 1))
        stands = (
            vehicle.said["status"] == "waiting"
            and first == set(names)
            and visit.get("status", "waiting") == "waiting"
        )
        stands = stands or any(vehicle.requests.get(each, {}).get("off_road") for each in names)
        if not self.is_open(bay, start):
            yield "starts while its bay is shut"
        if not self.may_do(vehicle, names):
            yield "has work that may not be done in the workshop"
        if not vehicle.needs(names, "bay") <= self.has(bay):
            yield "is in the wrong kind of bay"
        if not stands and any(overlap(whole, each) for each in vehicle.away):
            yield "is while the vehicle is unavailable"
        if visit.get("status") != "waiting" and any(
            start < vehicle.not_before.get(each, -1e9) for each in first - vehicle.ambiguous
        ):
            yield "is too soon"
        for slot in (each for each in [*self.slots, *self.outside] if each["visit_id"] != visit["visit_id"]):
            if (slot.get("bay") == bay or slot["vehicle_id"] == name) and overlap(whole, held(slot)):
                yield f"overlaps {slot['vehicle_id']}"
        for at, _ in steps(*whole):
            stock = {each["part"]: each["available"] for each in self.during(at) if "part" in each}
            if not all(stock.get(part, True) for part in vehicle.needs(names, "parts")):
                yield "needs a part that is out of stock"
            for cap in self.spec["off_road"] if not stands else ():
                counts = vehicle.profile in cap.get("profiles", [vehicle.profile])
                if counts and in_hours(cap.get("hours", "Mo-Su 00:00-24:00"), at):
                    yield from ["is over a cap"] * (
                        self.off_road(cap.get("profiles"), at, name) >= cap["most"]
                    )

    def about_the_work(self, slot):
        vehicle, work = self.vehicles[slot["vehicle_id"]], slot["work"]
        book = 60 * sum(vehicle.specs.get(name, {}).get("duration_hours", 0) for name in slot["components"])
        given = sum(length for at, length in steps(*span(slot)) if self.is_open(slot["bay"], at))
        if self.crew and slot["status"] != "planned":
            given = sum(b - a for a, b in map(span, work))
        learned = self.calendar["has_learned"] or slot["status"] == "waiting"
        if not learned and abs(given - book) > 1 and (given < book or work or not self.crew):
            yield f"has {given} minutes for {book} of work"
        if self.is_left_overnight_for_nothing(slot, given):
            yield "fits in a day, and is left overnight"
        if any(a[1] > b[0] for a, b in pairwise([(0, span(slot)[0]), *map(span, work), (span(slot)[1], 0)])):
            yield "has work out of order, or outside its slot"
        for each in work:
            name = each["mechanic"]
            if not vehicle.needs([each["component"]], "skill") <= set(self.crew[name].get("skills", ())):
                yield f"has {name}, who lacks the skill"
            if not all(
                self.works(name, at) and self.is_open(slot["bay"], at) for at, _ in steps(*span(each))
            ):
                yield f"has {name} outside his hours"

    def is_left_overnight_for_nothing(self, slot, minutes):
        """With a crew, whether a day can hold it depends on their shifts, so that is not judged here."""
        vehicle = self.vehicles[slot["vehicle_id"]]
        if self.crew or vehicle.broken is not None or slot["status"] == "waiting":
            return False
        start, end = span(slot)
        midnights = range(int(start // DAY + 1) * DAY, int(end), DAY)
        is_left = any(not self.is_open(slot["bay"], midnight) for midnight in midnights)
        working_day = STEP * sum(in_hours(self.spec["hours"], at) for at in range(0, DAY, STEP))
        return is_left and minutes <= working_day

    def about_far_visits(self, plans):
        """A visit that has no bay yet must still start while its workshop is open."""
        for name, plan in plans.items():
            warned = {warning["subject"] for warning in plan["warnings"] if warning["code"] == "no-slot"}
            for visit in plan["visits"]:
                is_elsewhere = visit["workshop"] != self.name or visit["garage"] or not self.spec["bays"]
                if is_elsewhere or visit["bay"] or visit["visit_id"] in warned:
                    continue
                is_booked = visit["opportunity_id"] in self.vehicles[name].bookings
                start = minute(visit["start"])
                is_open = any(self.is_open(bay, start) for bay in range(1, len(self.spec["bays"]) + 1))
                if not is_booked and start > self.now and not is_open:
                    yield f"{name} has a visit on day {start / DAY:.2f}, while the workshop is shut"

    def gap_for(self, visit, before, first, not_before=0, within="Mo-Su 00:00-24:00"):
        """A start before then at which it would fit with no break in it, and with one mechanic."""
        # Once real hours have been learned, a new slot may have to be longer than the one that it has.
        length = round(60 * visit["hours"] * (1 + self.calendar["has_learned"])) + 1
        vehicle = self.vehicles[visit["vehicle_id"]]
        missed = [each for each in visit["story"] if each["status"] == "missed"]
        soonest = max(
            self.now + 65 * bool(self.crew) + 5,
            vehicle.missed + 65,
            not_before,
            *(minute(each["start"]) + 65 for each in missed),
            *(minute(each["computed_at"]) + 65 for each in missed if each["off_site"]),  # as its stop ended
        )
        soonest = max(
            soonest, *((vehicle.done.get(name, -1e9) // DAY + 1) * DAY for name in visit["components"])
        )
        skills, bays = vehicle.needs(visit["components"], "skill"), range(1, len(self.spec["bays"]) + 1)
        taken = [
            (w["mechanic"], span(w))
            for s in self.slots
            if s["visit_id"] != visit["visit_id"]
            for w in s["work"]
        ]
        for start in range(int(-(-soonest // STEP)) * STEP, int(before), STEP):
            whole = start, start + length
            # Beyond the notice, the calendar does not say who is pencilled in.
            hidden = any(
                not s["work"] and overlap(whole, held(s))
                for s in self.slots
                if s["visit_id"] != visit["visit_id"]
            )
            able = not self.crew or any(
                skills <= set(spec.get("skills", ()))
                and all(self.works(name, at) for at, _ in steps(*whole))
                and not (hidden or any(name == who and overlap(whole, each) for who, each in taken))
                for name, spec in self.crew.items()
            )
            able = able and all(in_hours(within, at) for at, _ in steps(*whole))
            for bay in bays if able and whole[1] // DAY == start // DAY else ():
                if all(self.is_open(bay, at) for at, _ in steps(*whole)) and not any(
                    self.objections(visit, bay, *whole, first)
                ):
                    return start
        return None

    def findings(self, plans, story):
        yield from self.about_far_visits(plans)
        for one, other in combinations(self.slots, 2):
            codes = {w["code"] for each in (one, other) for w in plans[each["vehicle_id"]]["warnings"]}
            both = max(self.now, held(one)[0], held(other)[0]), min(held(one)[1], held(other)[1])
            firm = all(each["booked"] or each["status"] == "started" for each in (one, other))
            if (
                one["bay"] == other["bay"]
                and both[0] < both[1]
                and not (firm and codes & {"booking-clash", "bay-clash"})
            ):
                yield f"{one['vehicle_id']} and {other['vehicle_id']} share a bay"
            for a, b in (
                (a, b) for a in one["work"] for b in other["work"] if a["mechanic"] == b["mechanic"]
            ):
                if max(self.now, span(a)[0], span(b)[0]) < min(span(a)[1], span(b)[1]):
                    yield f"{a['mechanic']} is on {one['vehicle_id']} and {other['vehicle_id']} at once"
        for visit in [*self.slots, *self.calendar["unplaced"]]:
            found = self.about_the_visit(
                visit | {"story": story[visit["visit_id"]]}, plans[visit["vehicle_id"]]
            )
            yield from (f"{visit['vehicle_id']} {visit['visit_id']} {each}" for each in found)

    def about_the_visit(self, visit, plan):
        vehicle, ids = self.vehicles[visit["vehicle_id"]], [each["visit_id"] for each in plan["visits"]]
        earlier = {
            name for each in plan["visits"][: ids.index(visit["visit_id"])] for name in each["components"]
        }
        first, codes = set(visit["components"]) - earlier, {warning["code"] for warning in plan["warnings"]}
        start = minute(visit["start"]) if "start" in visit else None
        if visit.get("status") == "started":
            yield from ["holds its bay no longer"] * (minute(visit["end"]) < round(self.now, 2))
            return
        if start is not None and span(visit)[1] <= self.now // DAY * DAY > start:
            yield "is on a day that has ended"
        if visit.get("status") in ("planned", "promised"):
            before = takewhile(
                lambda each: each["start"][:10] == visit["start"][:10] and each["status"] in LIVE[:2],
                reversed(without_slips(visit["story"])[:-1]),
            )
            was_promised = "promised" in [each["status"] for each in before] or (
                (visit["visit_id"], visit["start"][:10]) in self.calendar.get("promised_before", ())
                and visit["status"] == "promised"
            )
            promised = was_promised or start - self.spec["notice_days"] * DAY <= self.now
            yield from ["has the wrong status"] * (promised != (visit["status"] == "promised"))
        if start is not None and start >= self.now and not visit["booked"]:
            yield from {
                *self.objections(visit, visit["bay"], *span(visit), first),
                *self.about_the_work(visit),
            }
        dues = [minute(r["due"]) for name, r in vehicle.requests.items() if name in first and "due" in r]
        late = (
            start is None or visit["late"] or (not vehicle.lay_ups and any(start > due + 1 for due in dues))
        )
        if late and not codes & {
            "limit-passed",
            "limit-unreachable",
            "no-slot",
            "off-road",
            "booked-past-limit",
        }:
            yield "is late, with no warning"
        is_free = (
            not visit.get("booked") and first == set(visit["components"]) and not first & vehicle.ambiguous
        )
        is_known = vehicle.said["status"] != "waiting" and (start or not self.calendar["has_learned"])
        until = min(start or 1e9, self.now + 20 * DAY)
        is_free = is_free and not vehicle.lay_ups
        if late and is_free and is_known and (gap := self.gap_for(visit, until, first)) is not None:
            yield f"is late, and waits past a gap on day {gap / DAY:.3f}"
