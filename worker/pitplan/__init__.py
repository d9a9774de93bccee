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
    from pitplan.messages.events import (
        MaintenanceDone,
        OpportunityEvent,
        Telemetry,
        VehicleEvent,
        VisitEvent,
        WorkRequest,
        WorkshopEvent,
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

_MODULES = ("engine.problem", "messages.events", "messages.plans", "messages.calendars", "store.publisher")


def __getattr__(name: str) -> Any:
    """Import on first use, so that `pitplan --help` does not wait for Numba or Redis."""
    if name not in __all__:
        raise AttributeError(f"module 'pitplan' has no attribute {name!r}")
    modules = (
        import_module(f"pitplan.{each}") for each in (["engine.solver"] if name == "solve" else _MODULES)
    )
    globals()[name] = next(getattr(module, name) for module in modules if hasattr(module, name))
    return globals()[name]
