"""pitplan: when to bring each vehicle in, and which jobs to do together.

The names in `__all__` are the whole Python API. Every module below this one is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pitplan.engine.problem import (
        Access,
        Component,
        LikelyOpportunities,
        Opportunity,
        Plan,
        Problem,
        ProblemError,
        Season,
        Task,
        Visit,
    )
    from pitplan.engine.solver import solve
    from pitplan.messages.calendars import VisitUpdate, WorkshopUpdate
    from pitplan.messages.changes import WorkshopEvent
    from pitplan.messages.events import (
        MaintenanceDone,
        OpportunityEvent,
        Telemetry,
        VehicleEvent,
        VisitEvent,
        WorkRequest,
    )
    from pitplan.messages.plans import PlanUpdate
    from pitplan.store.publisher import Publisher

__all__ = [
    "Access",
    "Component",
    "LikelyOpportunities",
    "MaintenanceDone",
    "Opportunity",
    "OpportunityEvent",
    "Plan",
    "PlanUpdate",
    "Problem",
    "ProblemError",
    "Publisher",
    "Season",
    "Task",
    "Telemetry",
    "VehicleEvent",
    "Visit",
    "VisitEvent",
    "VisitUpdate",
    "WorkRequest",
    "WorkshopEvent",
    "WorkshopUpdate",
    "solve",
]

# Where the names in `__all__` are looked for, in this order. `solve` is apart, as its module loads Numba.
_MODULES = ("engine.problem", "messages.events", "messages.plans", "messages.calendars", "store.publisher")


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that `pitplan --help` does not wait for Numba or Redis."""
    if name in __all__:
        candidates = ("engine.solver",) if name == "solve" else _MODULES
        for candidate in candidates:
            module = import_module(f"pitplan.{candidate}")
            if hasattr(module, name):
                globals()[name] = getattr(module, name)
                return globals()[name]
    raise AttributeError(f"module 'pitplan' has no attribute {name!r}")
