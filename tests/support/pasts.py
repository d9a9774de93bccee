"""Histories of one fleet, with the same use, as reminders and as pitplan would have made them."""

from random import Random

from tests.support.desk import Desk
from tests.support.events import day_of, done, reading

TASKS = {
    "oil": (120, 1, 15_000),
    "filter": (40, 0.5, 20_000),
    "brakes": (300, 2, 45_000),
    "check": (80, 1, None),
}
SETUP, DOWNTIME, CHECK_DAYS = 250, 60, 91
CATALOGUE = f"""
default_profile = "van"
[profiles.van]
setup_cost = {SETUP}
downtime_cost_per_hour = {DOWNTIME}
usage_per_day = {{ odometer_km = 150 }}
""" + "".join(
    f"components.{name} = {{ preventive_cost = {cost}, duration_hours = {hours}, every = "
    + (f"{{ odometer_km = {km} }} }}\n" if km else f"{{ days = {CHECK_DAYS} }} }}\n")
    for name, (cost, hours, km) in TASKS.items()
)


def history(seed, days, policy):
    """Its first records, daily readings, and then the records that the policy leads to.

    Also what they cost, and what the wear that is left at the end will.
    """
    rng, name = Random(seed), f"van-{seed}"
    rate, km = rng.uniform(100, 260), [100_000.0]
    for _ in range(days):
        km.append(round(km[-1] + rate * rng.uniform(0.6, 1.4)))
    ages = {
        task: rng.uniform(0, 0.8) * (limit / rate if limit else CHECK_DAYS)
        for task, (_, _, limit) in TASKS.items()
    }
    last = {task: (-age, round(km[0] - rate * age)) for task, age in ages.items()}
    first = [done(day, task, km=at) for task, (day, at) in last.items()]
    desk, records = Desk(CATALOGUE).take(*first), []
    for day in range(days):
        if policy == "pitplan":
            visit = desk.take(reading(day, km[day])).plan.visits[0]
            due = visit.components if day_of(visit.start) < day + 1 else []
        else:
            due = [
                t
                for t, (_, _, limit) in TASKS.items()
                if (km[day] + 1.4 * rate - last[t][1] > limit if limit else day + 1 - last[t][0] > CHECK_DAYS)
            ]
        if due:
            records.append(done(day + 0.001, *due, km=km[day]))
            last |= dict.fromkeys(due, (day, km[day]))
            if policy == "pitplan":
                desk.take(records[-1])
    events = [*first, *records, *(reading(day, km[day]) for day in range(days + 1))]
    setup = SETUP * len(records) / sum(len(each["components"]) for each in records)
    worn = sum(
        (cost + DOWNTIME * hours + setup)
        * ((km[days] - last[task][1]) / limit if limit else (days - last[task][0]) / CHECK_DAYS)
        for task, (cost, hours, limit) in TASKS.items()
    )
    return [each | {"vehicle_id": name} for each in events], cost_of(records), worn


def cost_of(records):
    return sum(
        SETUP + sum(TASKS[task][0] + DOWNTIME * TASKS[task][1] for task in each["components"])
        for each in records
    )
