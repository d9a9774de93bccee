"""What the demo prints."""

from pitplan.demo.crew import to_book
from pitplan.demo.fleet import FAST_WEARING_TRUCK, VAN_WITH_A_LAMP, WORKSHOP, DemoFleet
from pitplan.demo.jobs import next_open_day
from pitplan.messages.events import OpportunityEvent, Telemetry
from pitplan.messages.plans import PlanUpdate
from pitplan.messages.values import to_ms
from pitplan.presenting.terminal import print_table, say
from pitplan.presenting.words import Words, counted
from pitplan.store.workshops import WorkshopSnapshot


def print_opportunity(
    stop: OpportunityEvent, before: PlanUpdate, after: PlanUpdate, depot: WorkshopSnapshot, fleet: DemoFleet
) -> None:
    """Print what a stop at the depot has done to a vehicle's plan."""
    assert stop.start is not None
    words = _words(depot, fleet)
    say()
    say(f"News arrives: {words.vehicle(stop.vehicle_id)} will stand at the depot on {words.day(stop.start)}.")
    for label, plan in (("was", before), ("is now", after)):
        visit = plan.visits[0]
        say(f"Its next visit {label} {words.day(visit.start)}: {words.tasks(visit.components)}.")
    say(
        f"Against one reminder per task, its whole plan saved {before.savings:,.0f}, "
        f"and now saves {after.savings:,.0f} {fleet.catalogue.currency}."
    )


def print_fault(fault: Telemetry, plan: PlanUpdate, depot: WorkshopSnapshot, fleet: DemoFleet) -> None:
    """Print the visit that a fault's work has joined."""
    assert fault.faults
    words = _words(depot, fleet)
    visit = next(visit for visit in plan.visits if fleet.catalogue.faults.keys() & set(visit.components))
    say()
    say(f"{words.vehicle(fault.vehicle_id)} reports the fault code {fault.faults[0].code}, which can wait.")
    say(f"It joins the visit of {words.day(visit.start)}: {words.tasks(visit.components)}.")


def print_depot(depot: WorkshopSnapshot, fleet: DemoFleet) -> None:
    """Print the rest of today's work, or that of the next opening, and what is to be booked."""
    words = _words(depot, fleet)
    hours = depot.hours
    today = hours.day_of(depot.now_ms)
    day = next_open_day(hours, today)
    if not hours.open_ms(depot.now_ms, hours.begins_ms(day + 1)):
        day = next_open_day(hours, today + 1)

    say()
    if day == today:
        say("Still to do at the depot today:")
    else:
        say(f"The depot is shut. Its next day's work, on {words.day(hours.begins_ms(day))}:")
    rows = [
        (
            f"{words.local(slot.start):%H:%M}",
            words.bay(slot.bay),
            words.vehicle(slot.vehicle_id),
            words.tasks(slot.components, slot.descriptions),
            slot.mechanics,
        )
        for slot in depot.update.slots
        if hours.day_of(to_ms(slot.start)) <= day
    ]
    print_table(["Start", "Bay", "Vehicle", "Work", "Mechanics"], rows)
    say(f"The board has {counted(len(to_book(depot.update)), 'visit')} to book at garages.")


def print_links(address: str) -> None:
    """Print the addresses of the pages that are worth a first look."""
    say()
    say(f"Today:         {address}/workshop?id={WORKSHOP}")
    say(f"The fleet:     {address}/")
    say(f"Worn pads:     {address}/vehicle?id={FAST_WEARING_TRUCK}")
    say(f"A fault code:  {address}/vehicle?id={VAN_WITH_A_LAMP}")
    say(f"Reports:       {address}/report?kind=compliance")
    say(f"Metrics:       {address}/metrics")
    say()


def _words(depot: WorkshopSnapshot, fleet: DemoFleet) -> Words:
    return Words(fleet.catalogue, WORKSHOP, depot.now_ms, names=fleet.names)
