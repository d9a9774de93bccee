"""The command `pitplan workshop`."""

from typing import TYPE_CHECKING

import click

from pitplan.cli.options import Target, as_json, redis_options
from pitplan.presenting.terminal import print_json, print_table, say

if TYPE_CHECKING:
    from pitplan.messages.calendars import CallIn, UnplacedVisit, WorkshopUpdate
    from pitplan.presenting.words import Words
    from pitplan.store.workshops import WorkshopSnapshot


@click.command()
@click.argument("name", required=False)
@as_json
@redis_options
def workshop(target: Target, name: str | None, as_json: bool) -> None:
    """Show a workshop's calendar. With no NAME, list the workshops."""
    if name is None:
        _list_workshops(target, as_json)
        return
    snapshot = _read_workshop(target, name)
    if as_json:
        print_json(snapshot.update.model_dump(mode="json"))
    else:
        _print_calendar(snapshot.update, _words_for(target, snapshot))


def _list_workshops(target: Target, as_json: bool) -> None:
    from pitplan.store.workshops import workshop_list

    listing = target.run(workshop_list)
    if as_json:
        print_json(listing.model_dump(mode="json"))
        return
    rows = []
    for row in listing.workshops:
        bays = "" if row.bays is None else row.bays
        rows.append((row.workshop, bays, row.slots, row.outside, row.late, row.unplaced, row.warning or ""))
    print_table(["Workshop", "Bays>", "Slots>", "Outside>", "After a limit>", "No bay>", ""], rows)


def _read_workshop(target: Target, name: str) -> "WorkshopSnapshot":
    """Return a workshop with its calendar. If it has none, end the command with the names that would do."""
    from pitplan.store.workshops import workshop_list, workshop_snapshot

    snapshot = target.run(lambda database: workshop_snapshot(database, name))
    if snapshot:
        return snapshot
    listing = target.run(workshop_list)
    known = ", ".join(repr(row.workshop) for row in listing.workshops if row.bays is not None) or "none"
    raise click.ClickException(f"The catalogue in force has no workshop {name!r}. It has {known}.")


def _count_visits(calendar: "WorkshopUpdate") -> str:
    """Say how many visits are in bays, how many are outside, and how many of those are still to book."""
    counts = []
    if calendar.bays or calendar.slots:
        counts.append(f"{len(calendar.slots)} visit(s) in {calendar.bays} bay(s)")
    if calendar.outside or not calendar.bays:
        to_book = sum(slot.book_by is not None for slot in calendar.outside)
        counts.append(f"{len(calendar.outside)} visit(s) outside, of which {to_book} to book")
    return "; ".join(counts)


def _words_for(target: Target, snapshot: "WorkshopSnapshot") -> "Words":
    """Return the workshop's words, with the name of each vehicle that its calendar mentions."""
    from pitplan.presenting.sentences import vehicles_named_by_calendar
    from pitplan.presenting.words import Words
    from pitplan.store.fleet_list import summaries_of

    calendar = snapshot.update
    vehicle_ids = vehicles_named_by_calendar(calendar)
    vehicle_ids.update(slot.vehicle_id for slot in calendar.all_slots)
    vehicle_ids.update(visit.vehicle_id for visit in calendar.unplaced)
    words = Words(snapshot.config.catalogue, calendar.workshop, snapshot.now_ms)
    words.add_vehicles(target.run(lambda database: summaries_of(database, vehicle_ids)))
    return words


def _print_calendar(calendar: "WorkshopUpdate", words: "Words") -> None:
    """Print a calendar's slots, and then whatever needs a person's attention."""
    from pitplan.presenting.visit_tables import print_outside_slots, print_slots

    say(f"{calendar.workshop}, revision {calendar.revision}: {_count_visits(calendar)}.")
    print_slots(calendar.slots, words)
    print_outside_slots(calendar.outside, words)
    lacking = "bay" if calendar.bays else "garage"
    for visit in calendar.unplaced:
        say(f"No {lacking} for {_visit_text(visit, words)}: {words.text(visit.reason, visit.descriptions)}")
    for warning in calendar.warnings:
        say(f"Warning ({warning.code}): {words.text(warning.message)}")
    for call_in in calendar.call_in:
        say(_call_in_text(call_in, words))
    learned = calendar.learned
    if learned and (learned.spread or any(learned.reserve_hours.values())):
        say(f"What it has learned: {' '.join(words.learned(learned))}")


def _visit_text(visit: "UnplacedVisit | CallIn", words: "Words") -> str:
    return f"{words.vehicle(visit.vehicle_id)} ({words.tasks(visit.components, visit.descriptions)})"


def _call_in_text(call_in: "CallIn", words: "Words") -> str:
    text = f"Worth calling in: {_visit_text(call_in, words)},"
    if call_in.mechanic:
        text += f" for {call_in.mechanic}"
    text += f" from {words.local(call_in.start):%H:%M}."
    if round(call_in.cost) > 0:
        text += f" It costs {words.about_money(call_in.cost)} more."
    return text
