"""Templates in which users' text stays text."""

from datetime import date

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from pitplan.presenting.figures import about, amount, percent
from pitplan.presenting.words import has_only_a_week, monday_of, spoken, unit


def environment(*packages: str) -> Environment:
    """Return a Jinja environment that finds templates in `packages`, and then among the shared ones."""
    loaders = [PackageLoader(package) for package in (*packages, "pitplan.presenting")]
    jinja = Environment(
        loader=ChoiceLoader(loaders),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    jinja.filters |= {"day": _day, "week": _week, "unit": unit, "spoken": spoken}
    jinja.filters |= {"amount": amount, "about": about, "percent": percent}
    jinja.globals |= {"has_only_a_week": has_only_a_week}
    return jinja


def _day(at: date | None) -> str:
    if not at:
        return "–"
    return f"{at.day} {at:%b %Y}"


def _week(at: date) -> str:
    return f"Week of {_day(monday_of(at))}"
