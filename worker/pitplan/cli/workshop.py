"""The command `pitplan workshop`."""

from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import click

from pitplan.cli.options import Target, as_json, redis_options
from pitplan.cli.output import amount, print_json, print_table, say

if TYPE_CHECKING:
    from pitplan.messages.calendars import CalendarSlot, WorkshopUpdate


@click.command()
@click.argument("name", required=False)
@as_json
@redis_options
def workshop(target: Target, name: str | None, as_json: bool) -> None:
    """Show a workshop's calendar. With no NAME, list the workshops."""
    from pitplan.store.workshops import workshop_list, workshop_snapshot

    if name is not None and (found := target.run(lambda database: workshop_snapshot(database, name))):
        if as_json:
            print_json(found.update.model_dump(mode="json"))
        else:
            _print_calendar(found.update)
        return
    listed = target.run(workshop_list)
    if name is not None:
        known = ", ".join(repr(row.workshop) for row in listed.workshops if row.bays) or "none"
        raise click.ClickException(f"The catalogue in force has no workshop {name!r}. It has {known}.")
    if as_json:
        print_json(listed.model_dump(mode="json"))
    else:
        print_table(
            ["Workshop", "Bays>", "Slots>", "After a limit>", "No bay>", ""],
            [
                (r.workshop, r.bays or "", r.slots, r.late, r.unplaced, r.warning or "")
                for r in listed.workshops
            ],
        )


def _print_calendar(update: "WorkshopUpdate") -> None:
    say(
        f"{update.workshop}, revision {update.revision}: "
        f"{len(update.slots)} visit(s) in {update.bays} bay(s)."
    )
    if update.slots:
        print_slots(update.slots, update.timezone)
    for visit in update.unplaced:
        say(f"No bay for {visit.vehicle_id} ({visit.tasks}): {visit.reason}")
    for warning in update.warnings:
        say(f"Warning ({warning.code}): {warning.message}")
    for each in update.call_in:
        say(
            f"Worth calling in: {each.vehicle_id} ({each.tasks}), for {each.mechanic} "
            f"from {each.start.astimezone(ZoneInfo(update.timezone)):%H:%M}. "
            f"It costs {amount(each.cost)} more."
        )
    if (learned := update.learned) and (learned.spread or any(learned.reserve_hours.values())):
        say(f"What it has learned: {' '.join(learned.lines)}")


def print_slots(slots: "list[CalendarSlot]", timezone: str) -> None:
    zone, crewed = ZoneInfo(timezone), any(slot.work for slot in slots)
    print_table(
        [
            f"Start ({timezone})",
            "Hours>",
            "Bay>",
            "Vehicle",
            "Tasks",
            "Status",
            *["Mechanics"] * crewed,
            "Why",
        ],
        [
            (
                f"{s.start.astimezone(zone):%a %Y-%m-%d %H:%M}",
                amount(s.hours),
                s.bay,
                s.vehicle_id,
                s.tasks,
                s.status,
                *[s.mechanics] * crewed,
                s.why,
            )
            for s in slots
        ],
    )
