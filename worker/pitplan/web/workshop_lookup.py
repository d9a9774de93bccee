"""Find the workshop and the day that a route is asked for."""

from datetime import date

from fastapi import HTTPException

from pitplan.runtime.context import Context
from pitplan.store.workshops import WorkshopSnapshot, workshop_snapshot

_EARLIEST_DAY = date(1970, 1, 2)
_LATEST_DAY = date(2500, 1, 1)


async def find_workshop(context: Context, name: str) -> WorkshopSnapshot:
    """Read a workshop. Raise a 404 if there is none of that name."""
    found = await workshop_snapshot(context.database, name)
    if found is None:
        raise HTTPException(404, "The catalogue has no such workshop. GET /workshops lists them.")
    return found


def clamped_day(day: date) -> date:
    """Return the nearest day whose midnight can be worked out in every zone."""
    return min(max(day, _EARLIEST_DAY), _LATEST_DAY)
