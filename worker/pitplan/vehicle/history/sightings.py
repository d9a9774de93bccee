"""What a vehicle has reported of each fault code: when it was on, with which lamp, and when it was off."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import accumulate, pairwise
from typing import Any, Literal, NamedTuple

from pitplan.messages.faults import Fault, Lamp, code_key
from pitplan.vehicle.history.runs import Run, Times, at_most

State = Literal["red", "amber", "on", "off"]  # `on` is active, with no lamp
LAMP_OF: dict[State, Lamp | None] = {"red": "red", "amber": "amber", "on": None}  # gravest first

# Some vehicles list dozens of lamps as off in every report. That only matters if a sighting comes late.
MOST_RUNS_IF_NEVER_ON = 8
_NEVER = Times()


class Sighting(NamedTuple):
    """One code in one event. Field order is part of the stored format."""

    code: str
    state: State
    description: str | None


class CodeHistory(NamedTuple):
    """All that has been reported of one code."""

    times: dict[State, Times]
    spelling: tuple[int, str] = (-1, "")  # the latest, with its time
    description: tuple[int, str] = (-1, "")

    @property
    def off(self) -> Times:
        return self.times.get("off", _NEVER)

    @property
    def on(self) -> dict[State, Times]:
        """Return the times at which it was active, by its lamp, gravest first."""
        return {state: self.times[state] for state in LAMP_OF if state in self.times}


Codes = dict[str, CodeHistory]  # by `code_key`


def sighting_of(fault: Fault) -> Sighting:
    if not fault.active:
        return Sighting(fault.code, "off", fault.description)
    return Sighting(fault.code, fault.lamp or "on", fault.description)


def as_fault(sighting: Sighting) -> dict[str, Any]:
    """Return a sighting as an event gives it."""
    code, state, description = sighting
    return {"code": code, "active": state != "off", "lamp": LAMP_OF.get(state), "description": description}


def add_sightings(codes: Codes, events: Iterable[tuple[int, Iterable[Sighting]]]) -> None:
    """Add the sightings of some events, each of which comes with its time."""
    # Repeats are gathered first, as there may be thousands of one sighting.
    times_ms: dict[Sighting, list[int]] = defaultdict(list)
    for at_ms, sightings in events:
        for sighting in sightings:
            times_ms[sighting].append(at_ms)

    for (code, state, description), new_ms in times_ms.items():
        key = code_key(code)
        old = codes.get(key, CodeHistory({}))
        times = old.times | {state: old.times.get(state, _NEVER).with_times(new_ms)}
        if times.keys() == {"off"}:
            times["off"] = Times(at_most(MOST_RUNS_IF_NEVER_ON, times["off"].runs))
        codes[key] = CodeHistory(
            times=times,
            spelling=max(old.spelling, (max(new_ms), code)),
            description=max(old.description, (max(new_ms), description)) if description else old.description,
        )


def remove_sightings(codes: Codes, at_ms: int, keys: Collection[str]) -> None:
    """Remove what was reported of these codes at one time."""
    for key in codes.keys() & keys:
        times = {state: times.without(at_ms) for state, times in codes[key].times.items()}
        left = {state: times for state, times in times.items() if times.runs}
        if left:
            codes[key] = codes[key]._replace(times=left)
        else:
            del codes[key]


def joined_codes(tables: Iterable[Codes]) -> Codes:
    """Return what has been reported under any of a vehicle's ids."""
    found: Codes = {}
    for table in tables:
        for key, code in table.items():
            found[key] = _together(found[key], code) if key in found else code
    return found


def _together(one: CodeHistory, other: CodeHistory) -> CodeHistory:
    states = one.times.keys() | other.times.keys()
    return CodeHistory(
        times={
            state: one.times.get(state, _NEVER).together_with(other.times.get(state, _NEVER))
            for state in states
        },
        spelling=max(one.spelling, other.spelling),
        description=max(one.description, other.description),
    )


def codes_between(codes: Codes, ranges: Iterable[tuple[float, float]]) -> Codes:
    """Return what was reported within some ranges of time, each of which leaves out its end."""
    parts = []
    for start_ms, end_ms in ranges:
        part: Codes = {}
        for key, code in codes.items():
            times = {state: _between(times, start_ms, end_ms) for state, times in code.times.items()}
            within = {state: times for state, times in times.items() if times.runs}
            if within:
                part[key] = code._replace(times=within)
        parts.append(part)
    return joined_codes(parts)


def _between(times: Times, start_ms: float, end_ms: float) -> Times:
    runs = [
        Run(int(max(run.first_ms, start_ms)), int(min(run.last_ms, end_ms - 1)), run.size)
        for run in times.runs
        if start_ms <= run.last_ms and run.first_ms < end_ms
    ]
    return Times(tuple(runs), tuple(at_ms for at_ms in times.latest_ms if start_ms <= at_ms < end_ms))


def packed_codes(codes: Codes) -> dict[str, Any]:
    """Return the codes as data for msgpack. Times go as the steps between them, which compress well."""
    body = {}
    for key, code in sorted(codes.items()):
        times = {state: _packed_times(times) for state, times in sorted(code.times.items())}
        body[key] = (times, code.spelling, code.description)
    return body


def _packed_times(times: Times) -> tuple[list[int], list[int], list[int]]:
    ends_ms = [at_ms for run in times.runs for at_ms in (run.first_ms, run.last_ms)]
    return _steps(ends_ms), [run.size for run in times.runs], _steps(times.latest_ms)


def _steps(times_ms: Iterable[int]) -> list[int]:
    return [later - earlier for earlier, later in pairwise([0, *times_ms])]


def unpacked_codes(body: dict[str, Any]) -> Codes:
    codes = {}
    for key, (packed_times, spelling, description) in body.items():
        times = {state: _unpacked_times(*packed) for state, packed in packed_times.items()}
        codes[key] = CodeHistory(times, spelling, description)
    return codes


def _unpacked_times(end_steps: list[int], sizes: list[int], latest_steps: list[int]) -> Times:
    ends_ms = list(accumulate(end_steps))
    runs = map(Run, ends_ms[::2], ends_ms[1::2], sizes)
    return Times(tuple(runs), tuple(accumulate(latest_steps)))
