"""What a driver or a garage has been told of a visit. It is stored with the action that says so."""

import msgspec


class Appointment(msgspec.Struct, frozen=True, omit_defaults=True):
    """When and where a vehicle is expected."""

    visit_id: str
    start_ms: int | None = None  # None if the visit is off
    garage: str | None = None
