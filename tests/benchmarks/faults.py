"""What a repeat of an open fault costs beside a routine reading, and the room that a month of them takes."""

from random import Random

from pitplan.messages.values import DAY_MS, to_ms
from pitplan.store.codec import pack_state
from pitplan.store.streams import MOST_SPARED
from pitplan.vehicle.history.facts import READING
from tests.benchmarks.routine import VEHICLES, Kind, fleet, measure
from tests.support.desk import Desk
from tests.support.events import START, event, steady
from tests.support.fault_codes import NEW, RULES, seen

CODE = "SPN 111 FMI 18"
RULE = '\n[faults.coolant]\ncodes = ["SPN 111"]\ndue_in_days = 20\nduration_hours = 1\n'
FAULT = {"code": CODE, "lamp": "amber", "description": "Coolant level: somewhat low"}


def cost_of_a_repeat():
    """The same trucks, each with that fault open, send either a reading or the fault every minute."""
    history, readings = fleet(Kind(days_apart=1 / 1440, noise=0.2, rounds=4 * MOST_SPARED))
    history += [event("telemetry", 0, f"truck-{n}", faults=[FAULT]) for n in range(VEHICLES)]
    kept = ("topic", "vehicle_id", "at")
    repeats = [
        [{key: sent[key] for key in kept} | {"faults": [FAULT]} for sent in events] for events in readings
    ]
    reading_ms, _ = measure(history, readings, None, RULE)
    repeat_ms, planned = measure(history, repeats, None, RULE)
    print(
        f"a routine reading {reading_ms:.3f} ms; a repeat {repeat_ms:.3f} ms, which is "
        f"{repeat_ms / reading_ms:.2f} of that; {planned:.0%} needed a plan"
    )


def room_for_a_month(hours_a_day):
    """A vehicle with a month of daily readings has a code once a second, with jitter, while it runs."""
    desk = Desk(RULES).take(NEW, *steady(30, 100))
    before = len(desk.blob)
    state = desk.take(seen(0, CODE)).state
    rng = Random(0)
    for day in range(30):
        begins_ms = to_ms(START) + day * DAY_MS
        times_ms = [begins_ms + 1000 * second + rng.randrange(1000) for second in range(3600 * hours_a_day)]
        state.learn([(READING, at_ms, {}, {}, {}, ((CODE, "on", None),)) for at_ms in times_ms])
    after = len(pack_state(state))
    print(f"a month of one a second, {hours_a_day} h a day: {after} bytes, {after / before:.2f} of {before}")


def main():
    cost_of_a_repeat()
    room_for_a_month(24)
    room_for_a_month(9)
