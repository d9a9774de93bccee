"""What onlookers would object to, as two foremen use the pages. They share no code with pitplan."""

import json
from collections import Counter
from datetime import datetime, timedelta

ID_FIELDS = ("record_id", "opportunity_id", "request_id", "change_id")
BOOKKEEPING = ("at", "by", "version", "topic", "vehicle_id")
GRACE = timedelta(minutes=15)
SURELY_SHORT_NOTICE = timedelta(days=6)


def things_written_by(event):
    """Return what an event replaces, if anything was there, each with the values that it gives it."""
    owner = event.get("vehicle_id") or event["workshop"]
    values = {name: value for name, value in event.items() if name not in BOOKKEEPING}
    if event["topic"] == "vehicle":
        return {(owner, "vehicle", name): {name: value} for name, value in values.items()}
    own_id = next((event[name] for name in ID_FIELDS if name in event), event["at"])
    things = {(owner, event["topic"], own_id): values}
    if event.get("cancelled"):
        return things
    if event.get("kind") == "deferral":
        things |= {(owner, "limit", name): {} for name in event["components"]}
    things |= {(owner, "booking", name): {} for name in event.get("booked", ())}
    if event["topic"] == "visit":
        things[owner, "status"] = {}
    return things


class Overwrites:
    """Notices when one person's save replaces what the other saved, and the first had not been shown."""

    def __init__(self):
        self.writes = {}  # for each thing: the step, the person and the values of each write
        self.clashes = 0

    def findings(self, step):
        self.clashes += 409 in step.statuses
        written = {}
        for event in step.events:
            written |= things_written_by(event)
        for thing, values in written.items():
            earlier = self.writes.setdefault(thing, [])
            if earlier:
                yield from self._judge(step, thing, values, earlier)
            earlier.append((step.number, step.tab.name, values))

    def _judge(self, step, thing, values, earlier):
        tab = step.tab
        number, name, theirs = earlier[-1]
        if name == tab.name or number <= tab.opened_at or (values and values == theirs):
            return
        when_drawn = [was for at, _, was in earlier if at <= tab.drawn_at]
        is_back_as_seen = bool(theirs) and when_drawn[-1:] == [theirs]
        if number > tab.drawn_at and not is_back_as_seen:
            yield f"{tab.name} replaced {thing}, which {name} had changed at step {number}, unseen"
        when_opened = [was for at, _, was in earlier if at <= tab.opened_at]
        if when_opened and not values.get("cancelled") and not tab.typed:
            erased = [key for key in theirs if values.get(key) == when_opened[-1].get(key) != theirs[key]]
            if erased:
                yield f"{tab.name} typed nothing, yet put back {erased} of {thing}, changed at step {number}"


class Drivers:
    """Keeps the calendar as each driver last heard it, and compares that with the calendar as it is."""

    def __init__(self):
        self.calls = {}  # by action: the vehicle, and its visits as the caller's page had them
        self.worked_at = {}  # by vehicle: the step at which a record of its work last changed
        self.verdicts = Counter()

    def note(self, step):
        for event in step.events:
            if event["topic"] == "maintenance-done" and event.get("kind") != "deferral":
                self.worked_at[event["vehicle_id"]] = step.number
        if step.do == "told" and step.action_id and "garage" not in item_of(step):
            vehicle_id = step.sent["of_vehicle"][0]
            call = (step.tab.drawn_at, vehicle_id, visits_of(step.tab.calendar, vehicle_id))
            self.calls.setdefault(step.action_id, call)
        if step.do == "undo" and step.action_id:
            self.calls.pop(step.sent["action"][0], None)

    def findings(self, page, calendar, vehicle_ids):
        listed = [row["data-vehicle"] for row in page.select(".tell-driver")]
        rows = len(page.select(".tell-driver, .tell-garage"))
        if int(page.select_one("#to-tell-count").text) != rows or len(set(listed)) != len(listed):
            yield f"the count is not that of the {rows} rows, or a driver is listed twice"
        now = datetime.fromisoformat(calendar["computed_at"])
        for vehicle_id in vehicle_ids:
            calls = [(at, visits) for at, called, visits in self.calls.values() if called == vehicle_id]
            told_at, told = calls[-1] if calls else (0, [])
            has_had_work = self.worked_at.get(vehicle_id, 0) > told_at
            verdict = must_be_rung(told, visits_of(calendar, vehicle_id), now, has_had_work)
            self.verdicts[verdict] += 1
            if verdict is not None and verdict != (vehicle_id in listed):
                state = "is not listed" if verdict else "is listed"
                yield f"{vehicle_id} {state}: told {told}, and has {visits_of(calendar, vehicle_id)}"


def item_of(step):
    return json.loads(step.sent["item"][0])


def visits_of(calendar, vehicle_id):
    kept = ("start", "garage", "status", "components")
    visits = [*calendar["slots"], *calendar["outside"], *calendar["unplaced"]]
    return [{key: visit.get(key) for key in kept} for visit in visits if visit["vehicle_id"] == vehicle_id]


def must_be_rung(told, visits, now, has_had_work):
    """Say whether a driver holds a wrong time, or return None where people might differ about that."""
    if any(visit["status"] in ("started", "waiting") for visit in visits):
        return False
    is_broken_down = any(name.startswith("breakdown") for visit in visits for name in visit["components"])
    if is_broken_down:
        return False
    if not (is_plain(told) and is_plain(visits)):
        return None

    promised = [visit for visit in visits if visit["status"] == "promised"]
    unheard = [visit for visit in promised if not any(agree(visit, other, now) for other in told)]
    if any(start_of(visit) < now + SURELY_SHORT_NOTICE for visit in unheard):
        return True
    gone = [visit for visit in told if not any(agree(visit, other, now) for other in visits)]
    if any(visit["status"] == "promised" for visit in gone) and not has_had_work:
        return True
    is_uncertain = unheard or gone or (has_had_work and promised)
    return None if is_uncertain else False


def is_plain(visits):
    """Say whether every visit has a time, and a day to itself."""
    days = [visit["start"] and start_of(visit).date() for visit in visits]
    return all(days) and len(set(days)) == len(days)


def agree(one, other, now):
    if one["garage"] != other["garage"] or start_of(one).date() != start_of(other).date():
        return False
    is_soon = start_of(one).date() <= now.date() + timedelta(days=1)
    return not is_soon or abs(start_of(one) - start_of(other)) <= GRACE


def start_of(visit):
    return datetime.fromisoformat(visit["start"])
