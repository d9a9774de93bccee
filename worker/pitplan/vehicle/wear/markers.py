"""A marker stands in for a record, where a life that is still running is measured at some time."""

from pitplan.vehicle.history.facts import Record


def marker_at(at_ms: int) -> Record:
    """Return a record of no work, to mark a time such as the end of a period."""
    return Record(
        at_ms=at_ms,
        id="",
        version=None,
        cancelled=False,
        kind="repair",
        components=(),
        started_at_ms=None,
        readings=(),
    )


def is_marker(record: Record) -> bool:
    """Say whether this only marks a time. Every real record has an id."""
    return not record.id
