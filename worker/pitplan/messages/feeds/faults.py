"""What adapters share to report faults. Each code is checked alone, so that a bad one loses no other."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from pydantic import ValidationError

from pitplan.messages.faults import Fault, Lamp, code_key
from pitplan.messages.feeds.shape import Located
from pitplan.messages.values import describe
from pitplan.messages.wire import Refused

_FAULTS_AN_EVENT = 50  # So many fit in an event, however long their descriptions are.
_SEVERITY = {None: 0, "amber": 1, "red": 2}


class DashboardLamp(NamedTuple):
    """A lamp that vendors report beside the codes."""

    code: str  # for when it is on, and no code says why
    colour: Lamp
    description: str


STOP_LAMP = DashboardLamp("STOP_LAMP", "red", "Stop lamp")
WARNING_LAMP = DashboardLamp("WARNING_LAMP", "amber", "Warning lamp")
PROTECT_LAMP = DashboardLamp("PROTECT_LAMP", "amber", "Protect lamp")
CHECK_ENGINE_LAMP = DashboardLamp("CHECK_ENGINE_LAMP", "amber", "Check-engine lamp")

Lamps = Mapping[DashboardLamp, bool]  # whether each is on; one that is not reported is left out


class BadCode(Refused):
    """A vendor's fault cannot be read. The message quotes it."""

    def __init__(self, reason: str, given: Any) -> None:
        super().__init__("invalid", f"faults: {reason}")
        self.given = given
        self.record: dict[str, Any] = {}  # the event that it would have been, for a dead letter


Found = Fault | BadCode


def fault(code: Any, *, active: bool = True, lamp: Lamp | None = None, description: str = "") -> Found:
    """Make a fault, or a refusal if its code cannot be one."""
    try:
        return Fault(code=code, active=active, lamp=lamp, description=description or None)
    except ValidationError as error:
        return BadCode(describe(error).removeprefix("code: "), given=code)


def unreadable(item: Any, lacks: str) -> BadCode:
    """Make the refusal of an item that stands where a fault should, and has no code in it."""
    return BadCode(f"{item!r:.200} has no {lacks}", given=item)


def description_of(*parts: Any) -> str:
    """Join those parts of a description that are text."""
    texts = [part.strip() for part in parts if isinstance(part, str)]
    return ": ".join(text for text in texts if text)


def whole_number(value: Any) -> int | None:
    """Return the number in a part of a code, which may come as text. Return None if it is no such number."""
    text = str(value).removesuffix(".0")
    if text.isdecimal() and len(text) <= 10:
        return int(text)
    return None


def lamps_in(flags: Any, lamps_by_key: Mapping[str, DashboardLamp]) -> Lamps:
    """Read the lamps from an object that has a flag for each."""
    if not isinstance(flags, dict):
        return {}
    lamps = {}
    for key, lamp in lamps_by_key.items():
        if flags.get(key) is not None:
            lamps[lamp] = str(flags[key]).lower() not in ("false", "0", "off", "")
    return lamps


def worst_colour(lamps: Lamps) -> Lamp | None:
    """Return the colour of the most serious lamp that is on."""
    colours = [lamp.colour for lamp, is_on in lamps.items() if is_on]
    return max(colours, key=_SEVERITY.__getitem__, default=None)


def with_lamp_codes(found: list[Found], lamps: Lamps) -> list[Found]:
    """Add a code for each lamp that is on, unless a fault has a lamp. Clear those of lamps that are off."""
    is_explained = any(isinstance(item, Fault) and item.lamp for item in found)
    lamp_codes = []
    for lamp, is_on in lamps.items():
        if not is_on:
            lamp_codes.append(fault(lamp.code, active=False))
        elif not is_explained:
            lamp_codes.append(fault(lamp.code, lamp=lamp.colour, description=lamp.description))
    return found + lamp_codes


def fault_records(where: str, vehicle_id: Any, at: Any, found: Iterable[Found]) -> Iterator[Located]:
    """Yield a refusal for each bad code, and telemetry records with the good ones.

    These records have no readings, so that a bad reading cannot take a fault with it.
    """
    record = {"topic": "telemetry", "vehicle_id": vehicle_id, "at": at}
    by_code: dict[str, Fault] = {}
    for item in found:
        if isinstance(item, BadCode):
            item.vehicle_id = Refused("invalid", "", vehicle_id).vehicle_id
            item.record = record | {"faults": [item.given]}
            yield where, item
            continue
        # Two of a vehicle's controllers may report one code, and the more serious report counts.
        key = code_key(item.code)
        by_code[key] = max(by_code.get(key, item), item, key=_seriousness)

    faults = list(by_code.values())
    for first in range(0, len(faults), _FAULTS_AN_EVENT):
        yield where, record | {"faults": faults[first : first + _FAULTS_AN_EVENT]}


def _seriousness(item: Fault) -> tuple[bool, int]:
    return item.active, _SEVERITY[item.lamp]
