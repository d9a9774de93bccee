"""What a workshop should be told about a vehicle.

A message holds no figure that drifts with each reading, so that it stays true while its plan stands.
"""

from collections.abc import Iterator

from pitplan.catalogue.names import name_key
from pitplan.engine.problem import Method
from pitplan.messages.problems import unweighed
from pitplan.messages.values import CALENDAR, DAY_MS, PLAIN_METER, from_ms
from pitplan.vehicle.planning.dated import VehicleWarning
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.stay import stay_of

MAX_UNKNOWN = 20
OVERFLOW_DAYS = 30


def warnings_for(assessment: Assessment, method: Method) -> list[VehicleWarning]:
    return [*_about_the_vehicle(assessment, method), *_about_aliases(assessment)]


def _about_aliases(assessment: Assessment) -> Iterator[VehicleWarning]:
    for name in assessment.ties.refused:
        message = (
            f"The alias {name!r} is refused, as it would make a loop: this vehicle is an alias of it. "
            "Send one of the two again without the other."
        )
        yield VehicleWarning("alias-loop", name, message)


def _about_the_vehicle(assessment: Assessment, method: Method) -> list[VehicleWarning]:
    if assessment.history.is_blank and (owner := assessment.ties.owner(assessment.history.id)):
        return [VehicleWarning("alias", owner, f"This id is an alias of {owner!r}, which has its plan.")]
    if assessment.history.retired:
        return [VehicleWarning("retired", None, "The vehicle is retired, and nothing is planned for it.")]
    if assessment.history.is_blank:
        return [VehicleWarning("no-data", None, "All that was sent for this vehicle has been cancelled.")]
    if assessment.profile_name is None:
        return [
            VehicleWarning("no-profile", None, "Send a vehicle event with a profile, or set default_profile.")
        ]
    if assessment.profile is None:
        message = f"The catalogue has no profile {assessment.profile_name!r}. Planning starts when it does."
        return [VehicleWarning("unknown-profile", assessment.profile_name, message)]
    return [
        *_about_history(assessment),
        *_about_components(assessment),
        *_about_names(assessment),
        *_about_rules(assessment, method),
        *_about_gauges(assessment),
        *_about_meters(assessment),
        *_about_opportunities(assessment),
    ]


def _about_history(assessment: Assessment) -> Iterator[VehicleWarning]:
    if (name := assessment.workshop_name) and not assessment.workshop:
        message = f"The catalogue has no workshop {name!r}. Visits get bays once it does."
        yield VehicleWarning("unknown-workshop", name, message)
    left_out = {"work requests": assessment.now_ms} if assessment.histories.requests_left_out else {}
    for kind, at_ms in sorted((assessment.history.overflowed | left_out).items()):
        if assessment.now_ms < at_ms + OVERFLOW_DAYS * DAY_MS:
            message = f"More {kind} were sent than a vehicle can hold, so some were left out."
            yield VehicleWarning("history-full", kind, message)


def _about_components(assessment: Assessment) -> Iterator[VehicleWarning]:
    for name, wear in assessment.wear.items():
        if assessment.specs[name].statutory and assessment.histories.components[name].is_deferred:
            message = f"{name} is statutory, and has been deferred. The law's date may not move with it."
            yield VehicleWarning("statutory-deferred", name, message)
        if name in assessment.breakdowns:
            yield VehicleWarning("off-road", name, f"The vehicle cannot run until {name} is recorded.")
        elif wear.limit_in_days < 0:
            yield VehicleWarning("limit-passed", name, f"{name} is overdue: it has passed its limit.")
        elif wear.due_in_days < 0:
            yield VehicleWarning(
                "overdue", name, f"{name} is overdue: it is past the age at which it is best renewed alone."
            )
        for meter in wear.ages.doubtful:
            message = (
                f"The {meter} on the last record of {name} is far from the telemetry, so its date is used."
            )
            yield VehicleWarning("record-mismatch", name, message)
    if unrecorded := [
        name for name, wear in assessment.wear.items() if not wear.renewal and _is_assumed(assessment, name)
    ]:
        message = f"No service record for {', '.join(unrecorded)}: assumed kept to schedule until first seen."
        if assessment.history.has_only_readings:
            message += " This id has only readings. If it is a tracker's, put it in its vehicle's aliases."
        yield VehicleWarning("no-service-record", unrecorded[0] if len(unrecorded) == 1 else None, message)


def _is_assumed(assessment: Assessment, name: str) -> bool:
    """Whether its age is a guess, were there no record."""
    spec, condition = assessment.specs[name], assessment.wear[name].condition
    by_gauge = spec.gauge and not (condition and condition.trusted)
    is_known = spec.first or (assessment.histories.components[name].expiry and not spec.meters)
    return not is_known and bool(spec.every or spec.weibull or by_gauge)


def _about_names(assessment: Assessment) -> Iterator[VehicleWarning]:
    assert assessment.profile is not None
    asked = {name_key(request.id) for request in assessment.history.requests.all()}
    named = assessment.histories.unknown.union(
        name
        for opportunity in assessment.opportunities
        if opportunity.end_ms > assessment.now_ms
        for name in opportunity.booked
        if name not in assessment.wear and name_key(name) not in asked
    )
    said = stay_of(assessment.history, assessment.records, assessment.now_ms).components
    named |= {n for n in assessment.known_as(said) if n not in assessment.specs and name_key(n) not in asked}
    for name in sorted(named)[:MAX_UNKNOWN]:
        close = assessment.profile.names.nearest(name)
        message = (
            f"Profile {assessment.profile_name!r} has no component {name!r}. "
            "It is kept, and counts once it does."
        )
        yield VehicleWarning(
            "unknown-component", name, message + (f" Did you mean {close!r}?" if close else "")
        )


def _about_rules(assessment: Assessment, method: Method) -> Iterator[VehicleWarning]:
    linking = [rule for rule, used in zip(("includes", "access"), assessment.links, strict=False) if used]
    if linking and method == "paper":
        yield VehicleWarning("rule-not-weighed", linking[0], unweighed(linking))
    for name, wear in assessment.wear.items():
        if wear.window and wear.window.missed:
            message = f"The last season for {name} went by with no record of it. It is planned for the next."
            yield VehicleWarning("season-missed", name, message)
        if (
            wear.window
            and not wear.renewal
            and assessment.specs[name].first_interval.period
            and assessment.history.in_service_ms is None
        ):
            message = (
                f"The first {name} counts from when the vehicle was first seen. Send its in_service date."
            )
            yield VehicleWarning("no-in-service", name, message)


def _about_gauges(assessment: Assessment) -> Iterator[VehicleWarning]:
    unknown = set(assessment.history.gauges)
    for name, wear in assessment.wear.items():
        if (condition := wear.condition) is None:
            continue
        gauge = condition.gauge.name
        unknown.discard(name_key(gauge))
        if condition.looks_renewed:
            message = (
                f"{gauge} is back near new, with no record. Send the record of {name}, or measure it again."
            )
            yield VehicleWarning("unrecorded-renewal", name, message)
        elif condition.renewed_at_ms is not None:
            message = (
                f"{gauge} went back to new with no record, so {name} is taken as renewed. Send the record."
            )
            yield VehicleWarning("unrecorded-renewal", name, message)
        if condition.doubted and condition.doubted.gone >= 1 and not condition.is_past_limit:
            message = (
                f"One reading of {gauge} is past its limit, and no other reading leads there. "
                f"Measure it again."
            )
            yield VehicleWarning("measure-again", name, message)
    for gauge in sorted(unknown)[:MAX_UNKNOWN]:
        message = f"No component has a gauge like {gauge!r}. Its readings are kept, and count once one does."
        yield VehicleWarning("unknown-gauge", gauge, message)


def _about_meters(assessment: Assessment) -> Iterator[VehicleWarning]:
    needed = assessment.profile.meters_used if assessment.profile else []
    if PLAIN_METER in assessment.meters and PLAIN_METER not in needed:
        message = (
            "Some readings have no unit, and are not used. Say what they are with the profile's `meter`."
        )
        yield VehicleWarning("unknown-meter", PLAIN_METER, message)
    for name, meter in assessment.meters.items():
        if meter.stuck_since_unix_day is not None:
            since = from_ms(meter.stuck_since_unix_day * DAY_MS).date()
            yield VehicleWarning(
                "stuck-meter",
                name,
                f"{name} has been stuck since {since} while the vehicle has run. Its use is estimated.",
            )
        elif name in needed and meter.forecast == "unknown":
            yield VehicleWarning(
                "no-usage", name, f"Nothing says how fast {name} rises. Send readings, or set usage_per_day."
            )
        elif name in needed and meter.series is None:
            yield VehicleWarning("no-reading", name, f"There is no reading of {name}. Its use is estimated.")
    counted = {meter for told in assessment.histories.components.values() for meter, _, _ in told.countdowns}
    for name in sorted(counted - {CALENDAR, *assessment.meters}):
        yield VehicleWarning(
            "no-reading", name, f"There is no reading of {name}, so a countdown in it is not used."
        )
    if assessment.silent:
        yield VehicleWarning(
            "silent", None, "Telemetry has stopped. Use since the last reading is estimated."
        )


def _about_opportunities(assessment: Assessment) -> Iterator[VehicleWarning]:
    for opportunity in assessment.opportunities:
        booked = (
            [name for name in opportunity.booked if name in assessment.wear]
            if opportunity.end_ms > assessment.now_ms
            else []
        )
        if booked and assessment.work_ms(booked) > opportunity.end_ms - opportunity.start_ms + 1:
            yield VehicleWarning(
                "overbooked",
                opportunity.id,
                f"The work booked in {opportunity.id!r} takes longer than the stop.",
            )
        for name in booked:
            limit_in_ms = assessment.wear[name].limit_in_days * DAY_MS
            if max(0, limit_in_ms) < opportunity.start_ms - assessment.now_ms:
                when = (
                    "has passed its limit already" if limit_in_ms < 0 else "may reach its limit before then"
                )
                message = f"{name} is booked in {opportunity.id!r}, but {when}."
                yield VehicleWarning("booked-past-limit", name, message)


def distrust_warnings(assessment: Assessment) -> Iterator[VehicleWarning]:
    """For the vehicle view only: a bad reading that changes nothing is no news for a workshop."""
    for name, distrusted in assessment.distrusted.items():
        if distrusted:
            last = distrusted[-1]
            yield VehicleWarning(
                "distrusted-reading",
                name,
                f"{len(distrusted)} {name} reading(s) distrusted. The latest, {last.reading:,.10g} at "
                f"{from_ms(last.at_ms):%Y-%m-%d %H:%M} UTC, {last.reason}.",
            )
