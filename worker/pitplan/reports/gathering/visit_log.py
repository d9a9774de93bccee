"""Reading the visits that the workshops' logs have as done."""

from collections import defaultdict
from collections.abc import Iterable

from pitplan.reports.gathering.fleet import FleetReader
from pitplan.reports.visit_records import LoggedVisit, logged_visit
from pitplan.store.visit_log import logged


async def done_visits(fleet: FleetReader, workshops: Iterable[str]) -> dict[str, list[LoggedVisit]]:
    """Return them by vehicle, whatever their dates, as a correction may have moved one into any period."""
    by_vehicle = defaultdict(list)
    for name in workshops:
        async for page in logged(fleet.database, name):
            for update in page:
                if update.status == "done" and update.took:
                    by_vehicle[update.vehicle_id].append(logged_visit(update, update.took, fleet.catalogue))
    return dict(by_vehicle)
