"""What a foreman would object to in a workshop's plans. It shares no code with the product.

The workshop is open Monday to Friday, 07:00 to 12:00 and 12:30 to 17:00 UTC. It counts in minutes.
"""

from itertools import combinations

from tests.support.checker import in_force
from tests.support.events import day_of

DAY, WORKING_DAY = 1440, 570


def with_workshop(catalogue, bays=1, extra=""):
    table = f'[workshops.depot]\nbays = {bays}\nhours = "Mo-Fr 07:00-12:00,12:30-17:00"\n{extra}\n'
    return f'default_workshop = "depot"\n{catalogue}\n{table}'


def minute(moment):
    return round(day_of(moment) * DAY, 3)


class Foreman:
    def __init__(self, bays, hours_of, events=()):
        """`hours_of` gives a visit's hours of work, from its vehicle and its components."""
        self.bays, self.hours_of = bays, hours_of
        self.changes = [
            (minute(c["start"]), minute(c["end"]), c["bays"])
            for c in in_force(events, "workshop", "change_id")
        ]
        offered = [each for each in events if each["topic"] == "opportunity" and not each.get("cancelled")]
        self.booked = {(each["vehicle_id"], each["opportunity_id"]) for each in offered if each.get("booked")}
        self.off_site = {
            (each["vehicle_id"], each["opportunity_id"]) for each in offered if each.get("off_site")
        }

    def bays_at(self, at):
        regular = at // DAY % 7 < 5 and (420 <= at % DAY < 720 or 750 <= at % DAY < 1020)
        return next(
            (bays for start, end, bays in reversed(self.changes) if start <= at < end), self.bays * regular
        )

    def findings(self, plans, now):
        """`plans` are each vehicle's last update, and `now` is a day."""
        slots, ids = [], []
        for name, plan in plans.items():
            warned = {warning["code"] for warning in plan["warnings"]}
            for visit in plan["visits"]:
                ids.append(visit["visit_id"])
                start, end, bay = minute(visit["start"]), minute(visit["end"]), visit["bay"]
                booked = (name, visit["opportunity_id"]) in self.booked
                if (name, visit["opportunity_id"]) in self.off_site:
                    yield from [f"{name}: work off site has a bay"] * bool(bay)
                    continue
                if bay:
                    slots.append(
                        (bay, start, max(end, start + 1), name, booked and "booking-clash" in warned)
                    )
                elif start < (now + 21) * DAY and "no-slot" not in warned:
                    yield f"{name}: a visit on day {start / DAY:.1f} has no bay, and no warning"
                if start > now * DAY and not (booked and ("workshop-shut" in warned or not bay)):
                    yield from self.about_hours(name, visit, start, end, booked)
        for one, other in combinations(slots, 2):
            if one[0] == other[0] and one[1] < other[2] and other[1] < one[2] and not (one[4] or other[4]):
                yield f"{one[3]} and {other[3]} share bay {one[0]} on day {one[1] / DAY:.1f}"
        if len(set(ids)) < len(ids) or None in ids:
            yield "a visit has no id of its own"

    def about_hours(self, name, visit, start, end, booked):
        bay, work = visit["bay"] or 1, 60 * self.hours_of(name, visit["components"])
        if self.bays_at(start) < bay:
            yield f"{name}: a visit starts on day {start / DAY:.2f}, while its bay is shut"
        elif visit["bay"]:
            worked = sum(self.bays_at(start + step + 0.5) >= bay for step in range(round(end - start)))
            if abs(worked - work) > 2:
                yield f"{name}: a visit on day {start / DAY:.2f} has {worked} minutes for {work} of work"
            left = any(
                not self.bays_at(day * DAY) for day in range(int(start // DAY) + 1, int((end - 1) // DAY) + 1)
            )
            if left and work <= WORKING_DAY and not booked:
                yield f"{name}: work that fits in a day is left overnight on day {start / DAY:.0f}"


def broken_promises(old, new, now, notice_days=7):
    """Visits that lost their day within the notice, with no word of why."""
    after = {visit["visit_id"]: visit for visit in new["visits"]}
    for visit in old["visits"]:
        day, again = day_of(visit["start"]) // 1, after.get(visit["visit_id"])
        if visit["bay"] and now < day_of(visit["start"]) <= now + notice_days and again:
            said = again["moved_by"] or not again["bay"]
            if day_of(again["start"]) // 1 != day and not said:
                yield f"{new['vehicle_id']} lost day {day:.0f}, and the update does not say why"
