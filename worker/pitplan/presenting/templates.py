"""Templates in which users' text stays text."""

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from pitplan.presenting.words import amount, spoken, unit


def environment(*packages: str) -> Environment:
    loader = ChoiceLoader([*map(PackageLoader, [*packages, "pitplan.presenting"])])
    found = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    found.filters |= {
        "day": lambda at: f"{at.day} {at:%b %Y}" if at else "–",
        "unit": unit,
        "amount": amount,
        "spoken": spoken,
    }
    return found
