"""Reading what one vehicle's file needs."""

import asyncio

from pitplan.presenting.words import Words
from pitplan.reports import vehicle_file
from pitplan.reports.gathering.fleet import FleetReader
from pitplan.reports.gathering.question import past_period
from pitplan.reports.period import EARLIEST_DAY, NoReport
from pitplan.reports.sheets import Report
from pitplan.store.actions import actions_in
from pitplan.store.vehicles import snapshot

_ALL_ACTIONS = 10**6


async def gather(fleet: FleetReader) -> Report:
    """Read the vehicle and what people did to it, and build its file."""
    question = fleet.question
    if not question.vehicle:
        raise NoReport("Say which vehicle.")
    vehicle = await snapshot(fleet.database, question.vehicle)
    if not vehicle:
        raise NoReport(f"There is no vehicle {question.vehicle!r}.")

    # The file is in the time zone of the vehicle's own workshop.
    history = vehicle.state.whole()
    words = Words(fleet.catalogue, fleet.workshop_of(history), fleet.now_ms)
    period = past_period(question, fleet.words, default_first=EARLIEST_DAY)
    period = period._replace(zone=words.zone)
    actions = await actions_in(fleet.database, f"vehicle:{history.id}", most=_ALL_ACTIONS)
    return await asyncio.to_thread(
        vehicle_file.report, vehicle, actions, period=period, tolerance=question.tolerance / 100, words=words
    )
