"""What a workshop should be told about a vehicle.

A message holds no figure that drifts with each reading, so that it stays true while its plan stands.
"""

from collections.abc import Iterator
from difflib import get_close_matches

from pitplan.fleet.condition import Condition
from pitplan.fleet.schedule import Notice
from pitplan.messages.values import DAY_MS, from_ms

MAX_UNKNOWN = 20


def notices_for(condition: Condition) -> list[Notice]:
    if condition.vehicle.retired:
        return [Notice("retired", None, "The vehicle is retired, and nothing is planned for it.")]
    if condition.vehicle.is_blank:
        return [Notice("no-data", None, "All that was sent for this vehicle has been cancelled.")]
    if condition.profile_name is None:
        return [Notice("no-profile", None, "Send a vehicle event with a profile, or set default_profile.")]
    if condition.profile is None:
        message = f"The catalogue has no profile {condition.profile_name!r}. Planning starts when it does."
        return [Notice("unknown-profile", condition.profile_name, message)]
    return [*_about_components(condition), *_about_meters(condition), *_about_windows(condition)]


def _about_components(condition: Condition) -> Iterator[Notice]:
    for name, wear in condition.wear.items():
        if wear.limit_in < 0:
            yield Notice("limit-passed", name, f"{name} is overdue: it has passed its limit.")
        elif wear.due_in < 0:
            yield Notice(
                "overdue", name, f"{name} is overdue: it is past the age at which it is best renewed alone."
            )
        for meter in wear.doubtful:
            message = (
                f"The {meter} on the last record of {name} is far from the telemetry, so its date is used."
            )
            yield Notice("record-mismatch", name, message)
    if unrecorded := [name for name, wear in condition.wear.items() if wear.renewal is None]:
        message = f"No service record for {', '.join(unrecorded)}: assumed kept to schedule until first seen."
        yield Notice("no-service-record", unrecorded[0] if len(unrecorded) == 1 else None, message)
    named = {name for record in condition.records for name in record.components}
    named.update(name for window in condition.windows if window.end > condition.now for name in window.booked)
    for name in sorted(named - condition.wear.keys())[:MAX_UNKNOWN]:
        known = {each.casefold(): each for each in condition.wear}
        close = get_close_matches(name.casefold(), known, 1)
        message = (
            f"Profile {condition.profile_name!r} has no component {name!r}. It is kept, "
            "and counts once it does."
        )
        message += f" Did you mean {known[close[0]]!r}?" if close else ""
        yield Notice("unknown-component", name, message)


def _about_meters(condition: Condition) -> Iterator[Notice]:
    needed = condition.profile.meters_used if condition.profile else []
    for name, meter in condition.meters.items():
        if meter.stuck_since is not None:
            since = from_ms(meter.stuck_since * DAY_MS).date()
            yield Notice(
                "stuck-meter",
                name,
                f"{name} has been stuck since {since} while the vehicle has run. Its use is estimated.",
            )
        elif name in needed and meter.forecast == "unknown":
            yield Notice(
                "no-usage", name, f"Nothing says how fast {name} rises. Send readings, or set usage_per_day."
            )
        elif name in needed and meter.series is None:
            yield Notice("no-reading", name, f"There is no reading of {name}. Its use is estimated.")
    if condition.silent:
        yield Notice("silent", None, "Telemetry has stopped. Use since the last reading is estimated.")


def _about_windows(condition: Condition) -> Iterator[Notice]:
    for window in condition.windows:
        booked = (
            [name for name in window.booked if name in condition.wear] if window.end > condition.now else []
        )
        if (
            sum(condition.wear[name].part.duration for name in booked) * DAY_MS
            > window.end - window.start + 1
        ):
            yield Notice(
                "overbooked", window.id, f"The work booked in {window.id!r} takes longer than the stop."
            )
        for name in booked:
            if 0 <= condition.wear[name].limit_in * DAY_MS < window.start - condition.now:
                message = f"{name} is booked in {window.id!r}, but may reach its limit before then."
                yield Notice("booked-past-limit", name, message)


def distrust_notices(condition: Condition) -> Iterator[Notice]:
    """For the vehicle view only: a bad reading that changes nothing is no news for a workshop."""
    for name, meter in condition.meters.items():
        if meter.series and (distrusted := meter.series.distrusted):
            last = distrusted[-1]
            yield Notice(
                "distrusted-reading",
                name,
                f"{len(distrusted)} {name} reading(s) distrusted. The latest, {last.reading:,.10g} at "
                f"{from_ms(last.at):%Y-%m-%d %H:%M} UTC, {last.reason}.",
            )
