"""Reading what one vehicle's file needs."""

import asyncio

from pitplan.presenting.words import Words
from pitplan.reports import vehicle_file
from pitplan.reports.gathering.fleet import FleetReader
from pitplan.reports.gathering.late_visits import add_causes_from_logs
from pitplan.reports.gathering.question import past_period
from pitplan.reports.outcomes import outcome_rows
from pitplan.reports.period import EARLIEST_DAY, NoReport
from pitplan.reports.sheets import Report
from pitplan.store.actions import actions_in
from pitplan.store.fleet_list import folded
from pitplan.store.vehicles import Snapshot, snapshot
from pitplan.vehicle.history.history import History
from pitplan.vehicle.state import VehicleState

_ALL_ACTIONS = 10**6


async def gather(fleet: FleetReader) -> Report:
    """Read the vehicle and what people did to it, and build its file."""
    question = fleet.question
    if not question.vehicle:
        raise NoReport("Say which vehicle.")
    vehicle = await _vehicle_called(question.vehicle, fleet)

    # The file is in the time zone of the vehicle's own workshop.
    history = vehicle.state.whole()
    words = Words(fleet.catalogue, fleet.workshop_of(history), fleet.now_ms)
    period = past_period(question, fleet.words, default_first=EARLIEST_DAY)
    period = period._replace(zone=words.zone)
    actions = await actions_in(fleet.database, f"vehicle:{history.id}", most=_ALL_ACTIONS)
    now_ms = vehicle.config.now_for(history, vehicle.now)
    rows = outcome_rows(history, vehicle.config.catalogue, period, now_ms, question.tolerance / 100)
    outcomes = await asyncio.to_thread(list, rows)
    await add_causes_from_logs(fleet.database, outcomes, period)
    return await asyncio.to_thread(
        vehicle_file.report, vehicle, outcomes, actions, period=period, words=words
    )


async def _vehicle_called(text: str, fleet: FleetReader) -> Snapshot:
    """Return the vehicle with this id or alias, or else the only one that is called so, retired or not."""
    vehicle = await snapshot(fleet.database, text)
    if vehicle:
        return vehicle

    matches = await _vehicles_called(text, fleet)
    if len(matches) > 1:
        choices = ", ".join(sorted(map(_as_a_choice, matches)))
        raise NoReport(f"{len(matches)} vehicles are called {text!r}. Ask for one by its id: {choices}.")
    if matches:
        vehicle = await snapshot(fleet.database, matches[0].id)
    if not vehicle:
        raise NoReport(f"There is no vehicle {text!r}.")
    return vehicle


async def _vehicles_called(text: str, fleet: FleetReader) -> list[History]:
    """Return the vehicles whose name, id or alias is the text, whatever its case and punctuation."""
    wanted = folded(text)
    matches: list[History] = []

    def add_if_called_so(_state: VehicleState, history: History) -> None:
        names = [history.id, history.name or "", *history.aliases]
        is_called_so = text == history.name or (wanted != "" and wanted in map(folded, names))
        if is_called_so and not history.is_blank:
            matches.append(history)

    await fleet.for_each_vehicle(add_if_called_so)
    return [history for history in matches if history.name == text] or matches


def _as_a_choice(history: History) -> str:
    details = [history.name, "retired" if history.retired else None]
    known = ", ".join(filter(None, details))
    return f"{history.id} ({known})" if known else history.id
