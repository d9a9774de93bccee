"""Turn the last moment for booking a garage into a time at which someone there answers."""

from pitplan.catalogue import WorkshopSpec
from pitplan.catalogue.opening import open_spans
from pitplan.messages.values import from_ms


def ring_by_ms(workshop: WorkshopSpec, garage: str | None, book_by_ms: int, now_ms: int) -> int:
    """Return the garage's last open time up to `book_by_ms` if that is still to come, or else `book_by_ms`.

    A garage that only opens at `book_by_ms` leaves no time to ring, so its closing before that counts.
    """
    spec = workshop.garage_specs.get(garage or "")
    if spec is None:
        return book_by_ms
    today = from_ms(now_ms).astimezone(spec.zone).toordinal()
    last_day = from_ms(book_by_ms).astimezone(spec.zone).toordinal()
    for day in range(last_day, today - 1, -1):
        for opens_ms, shuts_ms in reversed(open_spans(spec.hours, spec.zone, spec.holidays, day)):
            if opens_ms < book_by_ms and now_ms < shuts_ms:
                return min(shuts_ms, book_by_ms)
    return book_by_ms
