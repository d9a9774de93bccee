"""The input topics, and what the events of several have in common."""

from datetime import datetime
from typing import Literal, get_args

from pydantic import AliasChoices

Topic = Literal[
    "telemetry", "maintenance-done", "opportunity", "vehicle", "workshop", "work-request", "visit"
]
TOPICS: tuple[Topic, ...] = get_args(Topic)
# Both spellings count. If one were ignored as an unknown field, a cancellation would pass for a new event.
CANCELLED = AliasChoices("cancelled", "canceled")


def check_start_and_end(start: datetime | None, end: datetime | None) -> None:
    """Raise ValueError unless both are given, and in order."""
    if start is None:
        raise ValueError("start: is required")
    if end is None:
        raise ValueError("end: is required")
    if end <= start:
        raise ValueError("end: must be after start")
