"""Why a visit is where it is. A reason is data from the moment of the move, and is worded here."""

from collections.abc import Iterable
from datetime import date

from pitplan.exchange.model import TROUBLES, Datum
from pitplan.messages.plans import MovedBy


class Cause(Datum, frozen=True):
    """A rule that a slot broke, or something that a visit is short of."""

    code: str  # one of `CAUSES`
    moved_by: MovedBy = "closure"
    subject: str = ""  # a task, a part, a skill, a mechanic or a garage
    bay: int = 0
    vehicle: str = ""  # another one
    day: int = 0  # from or until which it holds
    change: str = ""  # the id of a `workshop` event
    hours: float = 0.0  # that are lacking


class Reason(Datum, frozen=True):
    """One sentence of a visit's `why`."""

    code: str  # one of `REASONS`, or a trouble
    cause: Cause | None = None
    day: int = 0
    subject: str = ""


# A field is named for the kind of thing that fills it. By that, `presenting/sentences.py` knows which words
# of a published sentence are ids, and what to show in their place.
CAUSES = {
    # The workshop.
    "workshop-shut": "the workshop is shut from {day} ({change})",
    "bay-shut": "{bay} is shut from {day} ({change})",
    "mechanic-away": "{mechanic} is away from {day} ({change})",
    "other-hours": "the hours have changed",
    "other-crew": "the workshop's mechanics have changed",
    "unskilled": "{mechanic} can no longer do that work",
    "wrong-bay": "{bay} has no {equipment}",
    # Garages.
    "no-room": "{garage} has no room",
    "garage-full": "{garage} takes no more vehicles that day",
    "wrong-garage": "{garage} can no longer do that work",
    "must-go-out": "its work cannot be done in the workshop",
    # Other visits.
    "breakdown": "{resource} is needed for the breakdown of {vehicle}",
    "overrun": "{resource} is held by work that is running late on {vehicle}",
    "under-way": "{resource} is held by work under way on {vehicle}",
    "booking": "{resource} is held by a booking for {vehicle}",
    "taken": "{resource} is held by a visit by {vehicle}",
    "pushed-for-limit": "{vehicle} needed the time to keep a limit",
    "pushed": "{vehicle} had more need of the time",
    "displaced": "{vehicle} had lost its own slot, and needed the time",
    # The vehicle and its tasks.
    "too-soon": "{task} cannot be done{until}",
    "out-of-stock": "{part} is out of stock{until}",
    "away": "the vehicle cannot come then",
    "missed": "the vehicle is not there",
    "not-back": "the vehicle is waiting{until}",
    "elsewhere": "the vehicle has another visit",
    "off-road": "only {count} such vehicle(s) may be off the road",
    "other-tasks": "its work has changed",
    "other-stop": "the stop that it was in has changed",
    "broken-down": "the vehicle has broken down",
    "pinned": "it has been booked",
    "unbooked": "it is no longer booked",
    "not-started": "its work is not under way",
    "limit-sooner": "its limit comes sooner",
    "room-sooner": "there is room sooner",
    "corrected": "an earlier entry was corrected",
    # Shortages.
    "not-open": "the workshop is not open long enough",
    "no-such-bay": "there is no bay with {equipment}{until}",
    "nobody": "there is no {skill}{until}",
    "all-busy": "every {skill} is busy",
    "bays-taken": "every bay is taken",
    "such-bays-taken": "every bay with {equipment} is taken",
    "no-place": "neither the workshop nor any of its garages may do this work",
    "lead-time": "{garage} cannot be asked in time",
    "garage-taken": "{garage} is shut or full",
}
_KINDS_OF_SUBJECT = ("task", "part", "skill", "equipment", "mechanic", "garage", "count")

# What would mend a shortage. For any other, it is an extra shift.
REMEDIES = {
    "workshop-shut": "An extra shift of {hours}, or another workshop,",
    "not-open": "An extra shift of {hours}, or another workshop,",
    "no-such-bay": "Such a bay",
    "nobody": "Overtime, or another {skill},",
    "all-busy": "Overtime, or another {skill},",
    "bays-taken": "Another bay, or an extra shift of {hours},",
    "such-bays-taken": "Another bay, or an extra shift of {hours},",
    "out-of-stock": "The part",
    "away": "Releasing it",
    "too-soon": "Allowing it sooner",
    "not-back": "A shorter wait",
    "off-road": "A higher cap",
    "no-place": "Another place that may do it",
    "lead-time": "A booking at short notice",
    "garage-taken": "One more place there, or another garage,",
    "broken-down": "An earlier repair",
}

REASONS = {
    "moved": "It was moved from {day}, as {cause}.",
    "new-time": "It has a new time, as {cause}.",
    "new-place": "It has a new place, as {cause}.",
    "left-out": "It leaves {tasks} for another visit, as {cause}.",
    "missed": "It was missed, and has been placed again.",
    "booked": "It is booked.",
    "under-way": "Work is under way.",
    "waiting": "The vehicle is waiting, and the work goes on then.",
    "repair": "The vehicle cannot run, so it has the first time that is free.",
    "in-a-stop": "The vehicle stands still then anyway.",
    "sent-out": "It goes out, as the workshop has no better time for it.",
    "past-limit": "It is past a limit, and this is the first time that is free.",
    "short-before-limit": "Before its limit, {cause}. {remedy} would mend it.",
    "short": "In the coming weeks, {cause}. {remedy} would mend it.",
    "being-placed": "It has lost its slot, and is about to be given another.",
    "text": "{words}",  # An earlier release kept only the words.
}
REASONS.update((str(trouble), words) for trouble, words in TROUBLES.items())

# What a `VisitUpdate` says when its visit has no reason of its own.
UPDATES = {
    "placed": "It has been given a slot.",
    "promised": "Its notice has begun.",
    "new-work": "Its work has changed.",
    "new-place": "It has a new place.",
    "unbooked": "It is no longer booked.",
    "new-time": "It has a new time.",
    "done": "It is done.",
    "partly-done": "It is done, but for {tasks}.",
}


def day_text(day: int) -> str:
    """Write a day as "Monday 5 Jan"."""
    found = date.fromordinal(day)
    return f"{found:%A} {found.day} {found:%b}"


def cause_text(cause: Cause) -> str:
    """Write a cause as a clause, such as "bay 2 is held by a booking for bus-7"."""
    return _fill(CAUSES[cause.code], cause)


def reasons_text(reasons: Iterable[Reason]) -> str:
    """Write reasons as sentences."""
    return " ".join(map(_sentence, reasons))


def _sentence(reason: Reason) -> str:
    cause = reason.cause
    return REASONS[reason.code].format(
        day=day_text(reason.day) if reason.day else "",
        tasks=reason.subject,
        words=reason.subject,
        cause=cause_text(cause) if cause else "",
        remedy=_fill(REMEDIES.get(cause.code, "An extra shift"), cause) if cause else "",
    )


def _fill(template: str, cause: Cause) -> str:
    day = day_text(cause.day) if cause.day else ""
    return template.format(
        **dict.fromkeys(_KINDS_OF_SUBJECT, cause.subject),
        bay=f"bay {cause.bay}",
        resource=cause.subject or f"bay {cause.bay}",
        vehicle=cause.vehicle,
        day=day,
        until=f" until {day}" if day else "",
        change=cause.change,
        hours="an hour" if cause.hours == 1 else f"{cause.hours:g} hours",
    )
