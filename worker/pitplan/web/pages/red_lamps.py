"""Find the vehicles that show a red lamp which nothing will see to, for the top of Fleet and Today."""

from pitplan.store.database import Database
from pitplan.store.fleet_list import browse
from pitplan.store.status import Status
from pitplan.vehicle.summary import Summary

# Such vehicles need a person, so they are among the first of the fleet list. The rest of it is not read.
_MOST_LOOKED_AT = 500


async def vehicles_with_red_lamps(database: Database, fleet_status: Status) -> dict[str, Summary]:
    """Return the vehicles that have a red lamp with no rule and no defect, by id."""
    if not fleet_status.open_faults["red", False]:
        return {}
    page = await browse(database, None, after=None, limit=_MOST_LOOKED_AT)
    return {vehicle_id: summary for vehicle_id, summary in page.rows if summary.red_faults_without_rule}
