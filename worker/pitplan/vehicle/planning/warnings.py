"""Lists what a workshop should be told about a vehicle.

A message holds no figure that drifts with each reading, so that it stays true while its plan stands.
"""

from collections.abc import Iterator, Mapping, Sequence

from pitplan.catalogue import Profile
from pitplan.catalogue.names import name_key
from pitplan.engine.problem import Method
from pitplan.messages.problems import unweighed
from pitplan.messages.values import CALENDAR, DAY_MS, PLAIN_METER, from_ms
from pitplan.vehicle.gauges.condition import Condition
from pitplan.vehicle.planning.dated import DatedVisit, VehicleWarning
from pitplan.vehicle.planning.outside import unknown_garage_warnings
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.stay import stay_of

MAX_UNKNOWN = 20  # names of each kind that are warned of
OVERFLOW_DAYS = 30  # for which a full history is warned of

# The sentences that hold ids. A field is named for the kind of thing that fills it. By that,
# `presenting/sentences.py` knows what to show a person in its place.
SENTENCES = {
    "limit-unreachable": "{task} cannot be brought in before its limit.",
    "limit-before-visit": "By the latest readings, {task} will reach its limit before its visit.",
    "distrusted-reading": (
        "{count} {meter} reading(s) distrusted. The latest, {reading} at {time}, {words}."
    ),
    "statutory-deferred": "{task} is statutory, and has been deferred. The law's date may not move with it.",
    "fault-without-rule": "Fault {code} has its {lamp} lamp on, and no rule says what to do about it.",
    "off-road": "The vehicle cannot run until {task} is recorded.",
    "limit-passed": "{task} is overdue: it has passed its limit.",
    "overdue": "{task} is overdue: it is past the age at which it is best renewed alone.",
    "record-mismatch": (
        "The {meter} on the last record of {task} is far from the telemetry, so its date is used."
    ),
    "no-service-record": "No service record for {tasks}: assumed kept to schedule until first seen.",
    "season-missed": "The last season for {task} went by with no record of it. It is planned for the next.",
    "no-in-service": (
        "The first {task} counts from when the vehicle was first seen. Send its in_service date."
    ),
    "looks-renewed": (
        "{gauge} is back near new, with no record. Send the record of {task}, or measure it again."
    ),
    "taken-as-renewed": (
        "{gauge} went back to new with no record, so {task} is taken as renewed. Send the record."
    ),
    "measure-again": (
        "One reading of {gauge} is past its limit, and no other reading leads there. Measure it again."
    ),
    "stuck-meter": "{meter} has been stuck since {date} while the vehicle has run. Its use is estimated.",
    "no-usage": "Nothing says how fast {meter} rises. Send readings, or set usage_per_day.",
    "no-reading": "There is no reading of {meter}. Its use is estimated.",
    "unusable-countdown": "There is no reading of {meter}, so a countdown in it is not used.",
    "overbooked": "The work booked in {stop!r} takes longer than the stop.",
    "booked-past-limit": "{task} is booked in {stop!r}, but {words}.",
}


def warnings_for(assessment: Assessment, method: Method) -> list[VehicleWarning]:
    """Return the warnings that do not depend on the plan, in the order in which they are published.

    A code is public: list a new one in docs/plans.md, and run `make generate`. If no plan can mend it, add it
    to `FOR_A_PERSON` in `vehicle/summary.py`, which puts the vehicle at the top of the fleet list.
    """
    not_planned = _why_not_planned(assessment)
    if not_planned:
        return [not_planned, *_alias_loops(assessment), *_faults_of_the_unplanned(assessment)]
    assert assessment.profile is not None
    return [
        *_unknown_workshop(assessment),
        *unknown_garage_warnings(assessment),
        *_full_history(assessment),
        *_about_components(assessment),
        *_faults_without_a_rule(assessment),
        *_missing_records(assessment),
        *_unknown_components(assessment, assessment.profile),
        *_rules_not_weighed(assessment, method),
        *_about_windows(assessment),
        *_about_gauges(assessment),
        *_about_meters(assessment, assessment.profile),
        *_unusable_countdowns(assessment),
        *_silence(assessment),
        *_about_bookings(assessment),
        *_alias_loops(assessment),
    ]


def unreachable_limit_warnings(
    too_late: Mapping[str, DatedVisit], others: Sequence[VehicleWarning], remedies: Mapping[str, str]
) -> list[VehicleWarning]:
    """Warn of each component whose visit is `too_late`, unless `others` say that it is late already."""
    already_late = {warning.subject for warning in others if warning.code in ("limit-passed", "off-road")}
    warnings = []
    for name, visit in sorted(too_late.items()):
        if name not in already_late:
            message = SENTENCES["limit-unreachable"].format(task=name)
            remedy = remedies.get(visit.id or "", "")
            warnings.append(VehicleWarning("limit-unreachable", name, f"{message} {remedy}".strip()))
    return warnings


def distrust_warnings(assessment: Assessment) -> Iterator[VehicleWarning]:
    """Warn of distrusted readings, in the vehicle view only. One that changes nothing is no news."""
    for name, distrusted in assessment.distrusted.items():
        if distrusted:
            last = distrusted[-1]
            message = SENTENCES["distrusted-reading"].format(
                count=len(distrusted),
                meter=name,
                reading=f"{last.reading:,.12g}",
                time=f"{from_ms(last.at_ms):%Y-%m-%d %H:%M} UTC",
                words=last.reason,
            )
            yield VehicleWarning("distrusted-reading", name, message)


def _why_not_planned(assessment: Assessment) -> VehicleWarning | None:
    """Return the reason that the vehicle gets no plan, if there is one."""
    history = assessment.history
    owner = assessment.ties.owner(history.id) if history.is_blank else None
    if owner:
        return VehicleWarning("alias", owner, f"This id is an alias of {owner!r}, which has its plan.")
    if history.retired:
        return VehicleWarning("retired", None, "The vehicle is retired, and nothing is planned for it.")
    if history.is_blank:
        return VehicleWarning("no-data", None, "All that was sent for this vehicle has been cancelled.")
    if assessment.profile_name is None:
        message = "Send a vehicle event with a profile, or set default_profile."
        return VehicleWarning("no-profile", None, message)
    if assessment.profile is None:
        message = f"The catalogue has no profile {assessment.profile_name!r}. Planning starts when it does."
        return VehicleWarning("unknown-profile", assessment.profile_name, message)
    return None


def _alias_loops(assessment: Assessment) -> Iterator[VehicleWarning]:
    for name in assessment.ties.refused:
        message = (
            f"The alias {name!r} is refused, as it would make a loop: this vehicle is an alias of it. "
            "Send one of the two again without the other."
        )
        yield VehicleWarning("alias-loop", name, message)


def _unknown_workshop(assessment: Assessment) -> Iterator[VehicleWarning]:
    name = assessment.workshop_name
    if name and not assessment.workshop:
        message = f"The catalogue has no workshop {name!r}. Visits get bays once it does."
        yield VehicleWarning("unknown-workshop", name, message)


def _full_history(assessment: Assessment) -> Iterator[VehicleWarning]:
    overflowed = dict(assessment.history.overflowed)
    if assessment.histories.requests_left_out:
        overflowed["work requests"] = assessment.now_ms
    for kind, at_ms in sorted(overflowed.items()):
        if assessment.now_ms < at_ms + OVERFLOW_DAYS * DAY_MS:
            message = f"More {kind} were sent than a vehicle can hold, so some were left out."
            yield VehicleWarning("history-full", kind, message)


def _about_components(assessment: Assessment) -> Iterator[VehicleWarning]:
    """Warn of each component that is late, deferred against the law, or has a doubtful record."""
    specs = assessment.specs
    for name, wear in assessment.wear.items():
        if specs[name].statutory and assessment.history_of(name).is_deferred:
            yield _about_task("statutory-deferred", name)
        if name in assessment.breakdowns:
            yield _about_task("off-road", name)
        elif wear.limit_in_days < 0:
            yield _about_task("limit-passed", name)
        elif wear.due_in_days < 0:
            yield _about_task("overdue", name)
        for meter in wear.ages.doubtful:
            yield _about_task("record-mismatch", name, meter=meter)


def _about_task(code: str, task: str, **fields: str) -> VehicleWarning:
    return VehicleWarning(code, task, SENTENCES[code].format(task=task, **fields))


def _about_meter(code: str, meter: str, **fields: str) -> VehicleWarning:
    return VehicleWarning(code, meter, SENTENCES[code].format(meter=meter, **fields))


def _faults_without_a_rule(assessment: Assessment) -> Iterator[VehicleWarning]:
    lit = [fault for fault in assessment.faults.open if fault.lamp and fault.is_unheeded]
    for fault in lit[:MAX_UNKNOWN]:
        message = SENTENCES["fault-without-rule"].format(code=fault.code, lamp=fault.lamp)
        yield VehicleWarning("fault-without-rule", fault.code, message)


def _faults_of_the_unplanned(assessment: Assessment) -> Iterator[VehicleWarning]:
    """Warn of lamps even on a vehicle that has no profile yet, though not on one that has gone."""
    if assessment.history.is_active:
        yield from _faults_without_a_rule(assessment)


def _missing_records(assessment: Assessment) -> Iterator[VehicleWarning]:
    """Name, in one warning, all the components whose age is a guess."""
    names = [
        name for name, wear in assessment.wear.items() if not wear.renewal and _needs_record(assessment, name)
    ]
    if not names:
        return
    message = SENTENCES["no-service-record"].format(tasks=", ".join(names))
    if assessment.history.has_only_readings:
        message += " This id has only readings. If it is a tracker's, put it in its vehicle's aliases."
    yield VehicleWarning("no-service-record", names[0] if len(names) == 1 else None, message)


def _needs_record(assessment: Assessment, name: str) -> bool:
    """Say whether a component's age is a guess for as long as it has no record."""
    spec = assessment.specs[name]
    goes_by_expiry_alone = assessment.history_of(name).expiry and not spec.meters
    if spec.first or goes_by_expiry_alone:
        return False
    condition = assessment.wear[name].condition
    is_unmeasured = spec.gauge and not (condition and condition.trusted)
    return bool(spec.every or spec.weibull or is_unmeasured)


def _unknown_components(assessment: Assessment, profile: Profile) -> Iterator[VehicleWarning]:
    for name in sorted(_unknown_names(assessment))[:MAX_UNKNOWN]:
        message = (
            f"Profile {assessment.profile_name!r} has no component {name!r}. "
            "It is kept, and counts once it does."
        )
        nearest = profile.names.nearest(name)
        if nearest:
            message += f" Did you mean {nearest!r}?"
        yield VehicleWarning("unknown-component", name, message)


def _unknown_names(assessment: Assessment) -> set[str]:
    """Return the names in its records, bookings and statuses that match no component or work request."""
    stay = stay_of(assessment.history, assessment.records, assessment.now_ms)
    named = set(assessment.known_as(stay.components))
    for stop in assessment.opportunities:
        if stop.end_ms > assessment.now_ms:
            named.update(stop.booked)
    unknown = {
        name for name in named - assessment.specs.keys() if name_key(name) not in assessment.work_names
    }
    return unknown | assessment.histories.unknown


def _rules_not_weighed(assessment: Assessment, method: Method) -> Iterator[VehicleWarning]:
    """Warn that `paper` does not weigh the rules that link one component to another."""
    if method != "paper":
        return
    rules = []
    if assessment.links.includes:
        rules.append("includes")
    if assessment.links.needs:
        rules.append("access")
    if rules:
        yield VehicleWarning("rule-not-weighed", rules[0], unweighed(rules))


def _about_windows(assessment: Assessment) -> Iterator[VehicleWarning]:
    """Warn of a missed season, and of a first interval that has no date to count from."""
    for name, wear in assessment.wear.items():
        if not wear.window:
            continue
        if wear.window.missed and not assessment.lay_up:
            yield _about_task("season-missed", name)
        is_in_first_period = not wear.renewal and assessment.specs[name].first_interval.period
        if is_in_first_period and assessment.history.in_service_ms is None:
            yield _about_task("no-in-service", name)


def _about_gauges(assessment: Assessment) -> Iterator[VehicleWarning]:
    """Warn of each gauge whose readings need a person, and of readings that no component has a gauge for."""
    unknown = set(assessment.history.gauges)
    for name, wear in assessment.wear.items():
        if wear.condition is not None:
            unknown.discard(name_key(wear.condition.gauge.name))
            yield from _about_condition(name, wear.condition)
    for gauge in sorted(unknown)[:MAX_UNKNOWN]:
        message = f"No component has a gauge like {gauge!r}. Its readings are kept, and count once one does."
        yield VehicleWarning("unknown-gauge", gauge, message)


def _about_condition(name: str, condition: Condition) -> Iterator[VehicleWarning]:
    gauge = condition.gauge.name
    if condition.looks_renewed:
        message = SENTENCES["looks-renewed"].format(gauge=gauge, task=name)
        yield VehicleWarning("unrecorded-renewal", name, message)
    elif condition.renewed_at_ms is not None:
        message = SENTENCES["taken-as-renewed"].format(gauge=gauge, task=name)
        yield VehicleWarning("unrecorded-renewal", name, message)
    if condition.doubted and condition.doubted.gone >= 1 and not condition.is_past_limit:
        yield _about_task("measure-again", name, gauge=gauge)


def _about_meters(assessment: Assessment, profile: Profile) -> Iterator[VehicleWarning]:
    """Warn of each meter that has no unit, is stuck, or is needed and has nothing to go by."""
    needed = profile.meters_used
    if PLAIN_METER in assessment.meters and PLAIN_METER not in needed:
        message = (
            "Some readings have no unit, and are not used. Say what they are with the profile's `meter`."
        )
        yield VehicleWarning("unknown-meter", PLAIN_METER, message)
    for name, meter in assessment.meters.items():
        if meter.stuck_since_unix_day is not None:
            since = from_ms(meter.stuck_since_unix_day * DAY_MS).date()
            yield _about_meter("stuck-meter", name, date=since.isoformat())
        elif name in needed and meter.forecast == "unknown":
            yield _about_meter("no-usage", name)
        elif name in needed and meter.series is None:
            yield _about_meter("no-reading", name)


def _unusable_countdowns(assessment: Assessment) -> Iterator[VehicleWarning]:
    counted = set()
    for history in assessment.histories.components.values():
        for countdown in history.countdowns:
            counted.add(countdown.meter)
    for name in sorted(counted - {CALENDAR, *assessment.meters}):
        message = SENTENCES["unusable-countdown"].format(meter=name)
        yield VehicleWarning("no-reading", name, message)


def _silence(assessment: Assessment) -> Iterator[VehicleWarning]:
    if assessment.silent:
        message = "Telemetry has stopped. Use since the last reading is estimated."
        yield VehicleWarning("silent", None, message)


def _about_bookings(assessment: Assessment) -> Iterator[VehicleWarning]:
    """Warn of booked work that does not fit its stop, or that comes after its limit."""
    now_ms = assessment.now_ms
    for stop in assessment.opportunities:
        if not stop.booked or stop.end_ms <= now_ms:
            continue
        booked = [name for name in stop.booked if name in assessment.wear]
        is_too_short = assessment.work_ms(booked) > stop.end_ms - stop.start_ms + 1  # 1 is for rounding
        if (
            is_too_short and not stop.garage
        ):  # A garage has agreed to the start, and takes as long as it takes.
            message = SENTENCES["overbooked"].format(stop=stop.id)
            yield VehicleWarning("overbooked", stop.id, message)
        for name in booked:
            limit_in_ms = assessment.wear[name].limit_in_days * DAY_MS
            if max(0, limit_in_ms) < stop.start_ms - now_ms:
                yield _booked_past_limit(name, stop.id, has_passed=limit_in_ms < 0)


def _booked_past_limit(name: str, stop_id: str, has_passed: bool) -> VehicleWarning:
    trouble = "has passed its limit already" if has_passed else "may reach its limit before then"
    return _about_task("booked-past-limit", name, stop=stop_id, words=trouble)
