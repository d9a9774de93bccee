"""Print a vehicle in a terminal, with names, and in its own time zone and units."""

from collections.abc import Collection
from datetime import datetime

from pitplan.messages.plans import ComponentView, PlanUpdate, VehicleView
from pitplan.presenting.faults import what_sees_to
from pitplan.presenting.figures import about, amount
from pitplan.presenting.terminal import print_table, say
from pitplan.presenting.visit_tables import SMALLEST_SAVING_SHOWN, print_visits
from pitplan.presenting.words import Words

RECORDS_SHOWN = 5
# Projected use is shown beside the measured use if it is over this many times as much.
NOTICEABLY_MORE = 1.05
_SMALLEST_GAIN_SHOWN = 1  # on top of that, in the meter's own unit, since any use is many times nought


def print_vehicle(view: VehicleView, words: Words, with_a_slot: Collection[str]) -> None:
    """Print all about a vehicle. An empty table is left out."""
    _print_heading(view, words)
    if view.meters:
        _print_meters(view, words)
    if view.components:
        _print_components(view, words)
        _print_gauges(view, words)
    if view.faults:
        _print_faults(view, words)
    if view.records:
        _print_records(view, words)
    _print_plan(view.plan, words, with_a_slot)
    for warning in view.warnings:
        say(f"Warning [{warning.code}]: {words.text(warning.message)}")


def _print_heading(view: VehicleView, words: Words) -> None:
    as_of = f"{words.local(view.as_of):%Y-%m-%d %H:%M} {words.zone.key}"
    say(f"{view.name or view.vehicle_id} ({view.profile or 'no profile'}), as of {as_of}")
    if view.aliases:
        say(f"Also known as: {', '.join(view.aliases)}")
    if view.laid_up:
        until = _date_text(view.laid_up_until, words) if view.laid_up_until else "further notice"
        say(f"Laid up until {until}.")
    if view.stands:
        say(f"Stands idle: {view.stands}")
    say()


def _date_text(at: datetime | None, words: Words) -> str:
    return f"{words.local(at):%Y-%m-%d}" if at else "–"


def _print_meters(view: VehicleView, words: Words) -> None:
    rows = [
        (
            words.meter(name),
            words.reading(name, meter.reading),
            f"{words.local(meter.at):%Y-%m-%d %H:%M}",
            words.about_reading(name, meter.per_day),
            meter.forecast,
        )
        for name, meter in view.meters.items()
    ]
    print_table(["Meter", "Reading>", "At", "Per day>", "Forecast"], rows)


def _print_components(view: VehicleView, words: Words) -> None:
    """Print what is due when. Nothing is, on a retired vehicle."""
    if view.retired:
        return
    rows = [
        (
            words.task(name),
            _use_text(component, words),
            _date_text(component.due, words),
            _date_text(component.limit, words),
            "OVERDUE" if component.overdue else "",
        )
        for name, component in view.components.items()
    ]
    print_table(["Component", "Used", "Due alone", "Limit", ""], rows)


def _use_text(component: ComponentView, words: Words) -> str:
    """Say how much a component has been used on each meter, and how much by now if the reading is old."""
    if component.used and component.renewed_at is None:
        return "no record"  # Its age is then only a guess, which an expiry date may well contradict.
    texts = []
    for meter, used in component.used.items():
        text = words.about_reading(meter, used)
        projected = component.projected[meter]
        if projected > NOTICEABLY_MORE * used + _SMALLEST_GAIN_SHOWN:
            text += f" (about {words.about_reading(meter, projected)} by now)"
        texts.append(text)
    return ", ".join(texts)


def _print_gauges(view: VehicleView, words: Words) -> None:
    """Print the latest measurement and the life left of each component that has them, if any has."""
    rows = []
    for name, component in view.components.items():
        gauge = component.gauge
        left = component.remaining
        if gauge and left:
            latest = amount(gauge.readings[-1].reading) if gauge.readings else "–"
            least, _ = words.measure(left.meter, left.p5)
            most, _ = words.measure(left.meter, left.p95)
            life_left = f"{words.about_reading(left.meter, left.p50)} ({about(least)} to {about(most)})"
            rows.append((words.task(name), latest, amount(gauge.limit), life_left))
    if rows:
        print_table(["Measured", "Latest>", "Limit>", "Left (90% likely)"], rows)


def _print_faults(view: VehicleView, words: Words) -> None:
    rows = [
        (
            fault.code,
            fault.description or "",
            fault.lamp or "",
            f"{words.local(fault.first_seen):%Y-%m-%d %H:%M}",
            f"{words.local(fault.last_seen):%Y-%m-%d %H:%M}",
            amount(fault.count),
            what_sees_to(fault, words),
        )
        for fault in view.faults
    ]
    print_table(["Fault", "Description", "Lamp", "First seen", "Last seen", "Times>", "Work"], rows)


def _print_records(view: VehicleView, words: Words) -> None:
    """Print the latest records. Each has its id, since that is what a correction has to name."""
    rows = [
        (record.record_id, _date_text(record.at, words), record.kind, words.tasks(record.components))
        for record in view.records[-RECORDS_SHOWN:]
    ]
    print_table(["Latest records", "Date", "Kind", "Components"], rows)


def _print_plan(plan: PlanUpdate | None, words: Words, with_a_slot: Collection[str]) -> None:
    if plan is None:
        say("No plan has been made yet. Try `pitplan wait`.")
        return
    if not plan.visits:
        say("Nothing is planned.")
        return
    heading = f"Plan, revision {plan.revision} ({plan.reason})"
    if plan.savings >= SMALLEST_SAVING_SHOWN:
        heading += f", saves {words.money(plan.savings)}"
    say(f"{heading}:")
    print_visits(plan.visits, words, with_a_slot)
