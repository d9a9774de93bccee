"""What an auditor would object to in the plans, calendars and visit updates of a fleet.

It shares no code with the product. It reads the catalogue and the events for itself.
"""

from collections import defaultdict
from itertools import pairwise

from tests.support.audited import (
    DAY,
    LIVE,
    SAME,
    Vehicle,
    all_slots,
    in_force,
    minute,
)
from tests.support.audited_choices import Choices
from tests.support.audited_outside import Outside
from tests.support.audited_workshop import Workshop


def findings(catalogue, events, plans, calendars, updates):
    """`plans` and `calendars` are the latest of each, and `updates` are all the visit updates so far."""
    took_back = {e["vehicle_id"] for e in events if e.get("cancelled") and "vehicle_id" in e}
    events, found = in_force(events), []
    vehicles = {
        name: Vehicle(catalogue, [e for e in events if e.get("vehicle_id") == name]) for name in plans
    }
    story = defaultdict(list)
    for update in updates:
        story[update["visit_id"]].append(update)
    for key, each in story.items():
        if [update["revision"] for update in each] != [*range(1, len(each) + 1)]:
            found.append(f"the revisions of {key} are out of step")
        statuses = [update["status"] for update in each]
        after_done = {then for status, then in pairwise(statuses) if status == "done"}
        if each[0]["vehicle_id"] in took_back:
            after_done.discard("withdrawn")
        if after_done:
            found.append(f"{key} goes on after it is done")
    outside = {slot["visit_id"] for calendar in calendars.values() for slot in calendar["outside"]}
    views = [
        {
            (u["workshop"], u["vehicle_id"], key): u
            for key, each in story.items()
            if (u := each[-1])["status"] in LIVE
        },
        {
            (name, s["vehicle_id"], s["visit_id"]): s
            for name, each in calendars.items()
            for s in all_slots(each)
        },
        {
            (v["workshop"] or vehicles[name].workshop, name, v["visit_id"]): v
            for name, plan in plans.items()
            for v in plan["visits"]
            if v["bay"] or v["visit_id"] in outside
        },
    ]
    told, slots, planned = (
        {(*key, *(str(each.get(field)) for field in SAME)) for key, each in view.items()} for view in views
    )
    found += [f"visit-update and the calendar differ: {each}" for each in sorted(told ^ slots)]
    found += [f"a plan and the calendar differ: {each}" for each in sorted(planned ^ slots)]
    unplaced = {(u["vehicle_id"], u["visit_id"]) for each in calendars.values() for u in each["unplaced"]}
    warned = {
        (name, w["subject"])
        for name, plan in plans.items()
        for w in plan["warnings"]
        if w["code"] == "no-slot"
    }
    found += [f"a plan and the calendar differ on whether {each} has no slot" for each in unplaced ^ warned]
    ids = [visit["visit_id"] for plan in plans.values() for visit in plan["visits"]]
    if len(set(ids)) < len(ids) or None in ids:
        found.append("a visit has no id of its own")
    for name, plan in plans.items():
        found += [
            f"{name} {each}" for each in about_the_plan(vehicles[name], plan, catalogue, warned, outside)
        ]
    for name, spec in {} if found else catalogue["workshops"].items():
        workshop = Workshop(name, spec, calendars[name], vehicles, events, catalogue.get("garages", {}))
        found += workshop.findings(plans, story)
        found += Outside(workshop, plans, story).findings()
        found += Choices(workshop, plans, story).findings()
    return found


def about_the_plan(vehicle, plan, catalogue, warned, outside):
    visits, codes = plan["visits"], {warning["code"] for warning in plan["warnings"]}
    late = any(each["latest"] and minute(each["start"]) > minute(each["latest"]) for each in visits)
    if "limit-unreachable" in codes and not late:
        yield "is warned of a limit that it keeps"
    if any(
        each["bay"] and each["opportunity_id"] in vehicle.off_site and each["status"] in LIVE[:2]
        for each in visits
    ):
        yield "has a bay for work that is off site"
    if vehicle.workshop is None:
        yield from ["is retired, and has visits"] * bool(visits)
        return
    said, shown = vehicle.said["status"], [each["status"] for each in visits if each["status"] in LIVE[2:]]
    if shown != [said] * (said in LIVE):
        yield f"is said to be {said}, and its plan has {shown}"
    yield from about_lay_ups(vehicle, plan)
    waits_for_an_end = any(not lay_up["end"] for lay_up in vehicle.lay_ups)
    if lost := vehicle.requests.keys() - {name for each in visits for name in each["components"]}:
        yield from [f"has no visit for {lost}"] * (not waits_for_an_end)
    for each in visits if vehicle.workshop in catalogue["workshops"] else ():
        is_near = each["workshop"] and minute(each["start"]) < vehicle.now + 21 * DAY
        has_a_slot = each["bay"] or each["visit_id"] in outside
        if is_near and not has_a_slot and (plan["vehicle_id"], each["visit_id"]) not in warned:
            yield "has a near visit with no bay, and no warning"


def about_lay_ups(vehicle, plan):
    """In a lay-up nothing is overdue or repeated, and work waits until shortly before the return."""
    if len(vehicle.lay_ups) != 1:
        return
    [lay_up] = vehicle.lay_ups
    start = minute(lay_up["start"])
    end = minute(lay_up["end"]) if lay_up["end"] else 1e9
    codes = {warning["code"] for warning in plan["warnings"]}
    if start <= vehicle.now < end and codes & {"overdue", "limit-passed", "silent"}:
        yield "is laid up, and overdue"
    unplaced = {warning["subject"] for warning in plan["warnings"] if warning["code"] == "no-slot"}
    chosen = [visit for visit in plan["visits"] if not visit["booked"] and visit["status"] in LIVE[:2]]
    chosen = [visit for visit in chosen if visit["visit_id"] not in unplaced]
    meanwhile = [visit for visit in chosen if max(start, vehicle.now) <= minute(visit["start"]) < end]
    tasks = [name for visit in meanwhile for name in visit["components"]]
    if len(set(tasks)) < len(tasks):
        yield "is laid up, and has a task twice meanwhile"
    for visit in meanwhile:
        # Work that fell due before the lay-up, and had no room then, may still be waiting for it.
        was_due_before = visit["latest"] and minute(visit["latest"]) < start
        if minute(visit["start"]) < end - 15 * DAY and not was_due_before:
            yield f"is laid up, and has {visit['components']} long before it returns"


def broken_promises(old, new, events, could_return_to=()):
    """Slots that have lost a promised day from one calendar to the next, with no word of why.

    `could_return_to` are earlier slots. One that an undo has put back needs no reason.
    """
    put_back = _as_listed({"slots": could_return_to, "unplaced": []})
    deferred = {each["vehicle_id"] for each in events if each.get("kind") == "deferral"}  # by a person
    after = {slot["visit_id"]: slot for slot in all_slots(new) if slot["vehicle_id"] not in deferred}
    for slot in (each for each in all_slots(old) if each["status"] == "promised"):
        again = after.get(slot["visit_id"])
        if (
            again
            and again["status"] in LIVE[:2]
            and again["start"][:10] != slot["start"][:10]
            and not again["moved_by"]
            and not _as_listed({"slots": [again], "unplaced": []}) <= put_back
        ):
            yield f"{slot['vehicle_id']} has lost its promised day, and the calendar does not say why"


def dropped_bookings(old, new, events):
    """Yield each visit that has left a garage inside its lead time, though `events` gave it no reason to."""
    spoken_of = {event.get("vehicle_id") for event in events}
    has_wider_news = any(event["topic"] in ("workshop", "visit") or event.get("off_road") for event in events)
    if has_wider_news or any(event.get("cancelled") for event in events):
        return
    kept = {(slot["vehicle_id"], slot["garage"], slot["start"][:10]) for slot in new["outside"]}
    for slot in old.get("outside", ()):
        is_too_late = slot["book_by"] and minute(slot["book_by"]) <= old["now"]
        is_to_come = minute(slot["start"]) >= new["now"]
        has_a_reason = slot["vehicle_id"] in spoken_of or slot["late"] or slot["vehicle_id"] in old["broken"]
        is_kept = (slot["vehicle_id"], slot["garage"], slot["start"][:10]) in kept
        if is_too_late and is_to_come and not (has_a_reason or is_kept):
            yield f"{slot['vehicle_id']} has dropped {slot['garage']} inside its lead time"


def not_restored(before, after):
    """Yield how a calendar differs from the one that it was before a slip, which has been taken back."""
    was = _as_listed(before)
    now = _as_listed(after)
    for visit in sorted(was - now):
        yield f"an undo has not brought back {visit}"
    for visit in sorted(now - was):
        yield f"an undo has left {visit}"


def _as_listed(calendar):
    fields = ("vehicle_id", "visit_id", *SAME)
    visits = [*all_slots(calendar), *calendar["unplaced"]]
    return {" ".join(str(visit.get(field)) for field in fields) for visit in visits}
