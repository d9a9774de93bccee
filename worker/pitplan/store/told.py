"""What a driver or a garage has been told of a vehicle. It is stored with the action that says so."""

from pitplan.exchange.model import Datum
from pitplan.workshop.floor.arrivals import Arrival


class Appointment(Datum, frozen=True):
    """All the times at which one person now expects a vehicle. With no arrivals, everything is off."""

    as_of: int  # the workshop's round that the page showed, so that later promises still count
    arrivals: tuple[Arrival, ...] = ()
    garage: str | None = None  # that was told, or None for the driver
