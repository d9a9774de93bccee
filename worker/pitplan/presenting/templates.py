"""Templates in which users' text stays text."""

from datetime import date

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from pitplan.presenting.words import amount, spoken, unit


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
    jinja.filters |= {"day": _day, "unit": unit, "amount": amount, "spoken": spoken}
    return jinja


def _day(at: date | None) -> str:
    if not at:
        return "–"
    return f"{at.day} {at:%b %Y}"
