"""Why a visit is where it is, in words for the foreman.

A reason is kept for as long as its slot, so it tells of the time when that was given, and holds no figure.
"""

from pitplan.messages.plans import MovedBy
from pitplan.messages.values import DAY_MS, HOUR_MS
from pitplan.workshop.hours import Hours
from pitplan.workshop.mail import Bid, Slot
from pitplan.workshop.prices import Prices
from pitplan.workshop.tuning import LATE_WITHIN_DAYS

MOVED = {
    "limit": "It was moved from its promised day to keep a limit.",
    "closure": "It was moved from its promised day by a closure, or a change of hours.",
    "person": "It was moved from its promised day by a booking, or a change that someone made.",
    "missed": "It was missed, and has been placed again.",
}


def moved_by(prices: Prices, hours: Hours, slot: Slot, closed: bool, by_person: bool) -> MovedBy | None:
    """`closed` is for a round in which the hours changed, and `by_person` for one with a new booking."""
    before = prices.before
    if before is None:
        return "missed" if slot.attempt else None
    if hours.day_of(before.start_ms) == hours.day_of(slot.start_ms):
        return before.moved_by
    if not prices.promised:
        return None
    if slot.booked or before.booked or before.start_ms < prices.bid.earliest_ms:
        return "person"
    if before.start_ms > prices.latest_ms and slot.start_ms < before.start_ms:
        return "limit"
    return "closure" if closed else "person" if by_person else "limit"


def why(prices: Prices, hours: Hours, slot: Slot) -> str:
    bid, day = prices.bid, hours.day_of(slot.start_ms)
    wanted, option = hours.day_of(bid.wanted_ms), bid.option_for(slot.components) or bid.options[0]
    if slot.booked:
        trouble = {"clash": " Every bay is booked then.", "shut": " The workshop is shut then."}
        text = "It is booked." + "".join(trouble[each] for each in (slot.trouble or "").split())
    elif slot.start_ms > prices.latest_ms:
        passed = prices.latest_ms <= prices.from_ms
        text = (
            "It is past a limit, and this is the first free bay."
            if passed
            else _no_room(bid, hours, prices.from_ms)
        )
    elif slot.opportunity:
        text = "The vehicle stands still then anyway."
    elif prices.own(day, option, None) < prices.own(wanted, option, None) + 0.02 * bid.unit:
        text = (
            "It was given the last open day that was safely before its limit."
            if prices.latest_ms - slot.start_ms < 10 * DAY_MS
            else "It was given the cheapest open day."
        )
    elif prices.before and hours.day_of(prices.before.start_ms) == day:
        text = "It keeps the day that it was given."
    else:
        text = (
            f"Its best day was {'later' if day < wanted else 'sooner'}, but had no room when it was placed."
        )
    if left_out := [name for name in bid.options[0].components if name not in slot.components]:
        text += f" There was no room for {', '.join(left_out)} as well, so that was left for another visit."
    return f"{text} {MOVED[slot.moved_by]}" if slot.moved_by else text


def why_unplaced(bid: Bid, hours: Hours, now_ms: int) -> str:
    return _no_room(bid, hours, max(now_ms, bid.earliest_ms))


def _no_room(bid: Bid, hours: Hours, from_ms: int) -> str:
    work_ms, first = min(option.work_ms for option in bid.options), hours.day_of(from_ms)
    in_time = bid.latest_ms is not None and from_ms < bid.latest_ms
    last = hours.day_of(bid.latest_ms) if bid.latest_ms and in_time else first + LATE_WITHIN_DAYS
    when = "before its limit" if in_time else "in the coming weeks"
    length = max(0.5, round(work_ms / HOUR_MS, 1))
    need = "an hour" if length == 1 else f"{length:g} hours"
    start_ms = hours.first_start(from_ms, work_ms, last + 1 - first)
    if start_ms is None or (bid.latest_ms and in_time and start_ms > bid.latest_ms):
        return (
            f"The workshop is not open long enough {when}. "
            f"An extra shift of {need}, or another workshop, would mend it."
        )
    return f"Every bay is taken {when}. Another bay, or an extra shift of {need}, would mend it."
