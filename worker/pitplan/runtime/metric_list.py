"""Every metric. The table in docs/metrics.md is generated from this list."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, get_args

from pitplan.messages.feeds import FEEDS
from pitplan.messages.plans import Reason
from pitplan.messages.topics import TOPICS
from pitplan.messages.wire import CAUSES
from pitplan.reports.compliance import FIGURES
from pitplan.runtime.trouble import CAUSES as TROUBLES
from pitplan.store.keys import QUEUES


class Metric(NamedTuple):
    """The name, meaning and labels of one metric."""

    name: str
    kind: Literal["counter", "gauge", "histogram"]
    help: str
    labels: Mapping[str, Sequence[str]] = {}  # with the values that are known beforehand
    shared: bool = False  # read from Redis, so the same at every worker: combine with max, not sum
    buckets: Sequence[float] = ()


_TOPIC = {"topic": TOPICS}
_PROFILE: dict[str, Sequence[str]] = {"profile": ()}

# Events in and updates out.
EVENTS = Metric(
    "pitplan_events_total",
    "counter",
    "Stream entries taken in.",
    {**_TOPIC, "outcome": ("accepted", "forwarded", "dead_letter")},
)
DEAD_LETTERS = Metric("pitplan_dead_letters_total", "counter", "Entries refused.", {"reason": CAUSES})
HTTP_EVENTS = Metric(
    "pitplan_http_events_total",
    "counter",
    "Items posted over HTTP. Skipped: it had no reading.",
    {"feed": tuple(FEEDS), "outcome": ("accepted", "refused", "skipped")},
)
SOURCE_MESSAGES = Metric(
    "pitplan_source_messages_total",
    "counter",
    "Messages read from a broker, and pages polled. Skipped: it had no reading.",
    {"source": (), "outcome": ("accepted", "skipped", "dead_letter")},
)
SINK_UPDATES = Metric(
    "pitplan_sink_updates_total", "counter", "Updates that a broker or a receiver has taken.", {"sink": ()}
)
BROKER_UP = Metric(
    "pitplan_broker_up", "gauge", "1 while a source or a sink works.", {"endpoint": ()}, shared=True
)
BROKER_TROUBLE = Metric(
    "pitplan_broker_trouble",
    "gauge",
    "1 for what is wrong with a source or a sink that is down.",
    {"endpoint": (), "cause": TROUBLES},
    shared=True,
)

# Planning.
DISTRUSTED = Metric("pitplan_distrusted_readings_total", "counter", "Meter readings found to be implausible.")
REPLANS = Metric(
    "pitplan_replans_total",
    "counter",
    "Turns at planning a vehicle. Superseded: another worker or catalogue took over.",
    {"outcome": ("published", "unchanged", "superseded", "failed")},
)
SPARED = Metric(
    "pitplan_replans_spared_total",
    "counter",
    "Readings that only confirmed the forecast, and needed no plan.",
)
PUBLISHED = Metric(
    "pitplan_plans_published_total", "counter", "Plan updates published.", {"reason": get_args(Reason)}
)
PLANNING = Metric(
    "pitplan_planning_seconds",
    "histogram",
    "Processor time to fold in one vehicle's events and plan it.",
    buckets=(0.0005, 0.001, 0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.5, 2),
)
DELAY = Metric(
    "pitplan_event_to_plan_seconds",
    "histogram",
    "From storing an event to committing the plan. Telemetry waits on purpose.",
    {"priority": ("urgent", "telemetry")},
    buckets=(0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 120, 360, 900, 3600),
)
PACKING = Metric(
    "pitplan_workshop_packing_seconds",
    "histogram",
    "Processor time to take in a workshop's requests and changes.",
    buckets=(0.002, 0.01, 0.05, 0.25, 1, 5, 30),
)
CALENDARS = Metric("pitplan_workshop_updates_total", "counter", "Workshop updates published.")

# The worker itself.
REDIS_ERRORS = Metric("pitplan_redis_errors_total", "counter", "Redis calls that failed.")
CATALOGUE_ERRORS = Metric(
    "pitplan_catalogue_errors_total", "counter", "Edits to the catalogue file that were refused."
)
READY = Metric("pitplan_ready", "gauge", "1 while /readyz answers 200.")
BUILD = Metric("pitplan_build_info", "gauge", "Always 1.", {"version": ()})

# From `store.status`.
CATALOGUE = Metric(
    "pitplan_catalogue_info",
    "gauge",
    "Always 1. The catalogue, method and clock in force.",
    {"version": ()},
    shared=True,
)
LAG = Metric("pitplan_stream_lag_events", "gauge", "Entries sent and not yet stored.", _TOPIC, shared=True)
OLDEST = Metric(
    "pitplan_oldest_waiting_event_seconds", "gauge", "Age of the oldest of those.", _TOPIC, shared=True
)
BACKLOG = Metric(
    "pitplan_replan_backlog_vehicles", "gauge", "Vehicles due to be replanned.", {"queue": QUEUES}, True
)
SET_ASIDE = Metric("pitplan_set_aside_vehicles", "gauge", "Vehicles that cannot be planned.", shared=True)
HELD = Metric("pitplan_dead_letters_held", "gauge", "Dead letters waiting for someone to look.", shared=True)
ORPHANED = Metric(
    "pitplan_orphaned_components",
    "gauge",
    "Components that have records, and that an edit of the catalogue has left unknown.",
    shared=True,
)
OPEN_FAULTS = Metric(
    "pitplan_open_faults",
    "gauge",
    "Open fault codes. One that a foreman has made a defect counts as having a rule.",
    {"lamp": ("red", "amber", "none"), "rule": ("yes", "no")},
    shared=True,
)

# From the manager's reports.
COMPLIANCE = Metric(
    "pitplan_compliance_tasks",
    "gauge",
    "The compliance report's figures for the last 90 days.",
    {"work": ("statutory", "other"), "figure": tuple(FIGURES)},
    shared=True,
)
OVERDUE_STATUTORY = Metric(
    "pitplan_overdue_statutory_tasks", "gauge", "Statutory tasks past a limit.", shared=True
)
_SKILL: dict[str, Sequence[str]] = {"skill": ()}
FORECAST_WORK = Metric(
    "pitplan_forecast_work_seconds",
    "gauge",
    "The workshops' own planned work in the next 28 days. The skill `any` is all of it.",
    _SKILL,
    shared=True,
)
FORECAST_CREW = Metric(
    "pitplan_forecast_crew_seconds", "gauge", "The time that the crew has for it.", _SKILL, True
)
FORECAST_COST = Metric("pitplan_forecast_cost", "gauge", "Its cost, in the catalogue's money.", shared=True)

# By their names in `vehicle.summary.TALLIED`.
FLEET = {
    figure: Metric(f"pitplan_fleet_{name}", "gauge", text, _PROFILE, shared=True)
    for figure, name, text in (
        ("vehicles", "vehicles", "Vehicles that are not retired."),
        ("overdue", "overdue_vehicles", "Vehicles with a task past the date when it is due alone."),
        ("past_limit", "past_limit_vehicles", "Vehicles with a task past a hard limit."),
        ("silent", "silent_vehicles", "Vehicles whose telemetry has stopped."),
        (
            "distrusted",
            "distrusted_meter_vehicles",
            "Vehicles with a stuck meter, or a bad reading in the last 30 days.",
        ),
        ("visits_7d", "visits_next_week", "Visits planned to start within 7 days, late ones included."),
        ("visits_30d", "visits_next_month", "Visits planned to start within 30 days, late ones included."),
        ("savings_cents", "planned_savings", "Savings of the published plans, in the catalogue's money."),
        ("windows_used", "opportunities_used", "Opportunities, not ended yet, with a visit in them."),
        ("windows_unused", "opportunities_unused", "Opportunities, not ended yet, with no visit in them."),
    )
}

TIME_TO_BOOK = Metric(
    "pitplan_workshop_time_to_book_seconds",
    "gauge",
    "Time left to ask a garage for the most urgent unbooked visit. Negative once past; absent with none.",
    {"workshop": ()},
    shared=True,
)

# By the field of `workshop.shown.view.Figures`.
WORKSHOP = {
    figure: Metric(f"pitplan_workshop_{name}", "gauge", text, {"workshop": ()}, shared=True)
    for figure, name, text in (
        ("slots", "slots", "Visits that have a bay."),
        ("unplaced", "unplaced_visits", "Near visits for which there is no bay or garage."),
        ("late", "late_visits", "Visits whose slot comes after a limit, other than repairs."),
        ("work_hours", "work_seconds", "Work that has a bay in the next 21 days."),
        ("bay_hours", "capacity_seconds", "Time that the bays have in the next 21 days."),
        ("labour_hours", "labour_seconds", "Time that the mechanics have in the next 21 days."),
        ("reserve_hours", "reserve_seconds", "Time kept for unplanned work in the next 21 days."),
        ("taken_hours", "reserve_taken_seconds", "Of that, the time that planned work has had to take."),
        ("breakdowns", "waiting_breakdowns", "Vehicles that cannot run, and on which work has not started."),
        ("wait_hours", "breakdown_wait_seconds", "The longest that one of those waits, in opening hours."),
        ("overruns", "overruns", "Visits that are past their expected end."),
        ("outside", "outside_visits", "Visits at a garage or off site, coming or under way."),
        ("to_book", "visits_to_book", "Visits at a garage that are still to be booked."),
    )
}

# In the order of this file. A metric needs only to be defined above to be in it.
METRICS = [
    *(value for value in list(globals().values()) if isinstance(value, Metric)),
    *FLEET.values(),
    *WORKSHOP.values(),
]
