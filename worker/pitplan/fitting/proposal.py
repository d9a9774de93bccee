"""A catalogue with the fitted figures in it, and all else as the user wrote it."""

from collections.abc import Iterable
from typing import Any

import tomlkit

from pitplan.catalogue import Catalogue
from pitplan.fitting.findings import Fitted


def inline(value: Any) -> Any:
    """As people write it: a table on one line, and a whole number with no point."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: inline(each) for key, each in value.items()})
        return table
    return int(value) if isinstance(value, float) and value.is_integer() else value


def proposed_catalogue(text: str, catalogue: Catalogue, fitted: Iterable[Fitted]) -> str:
    for profile, component, finding, _ in fitted:
        weibull, where = (
            catalogue.profiles[profile].components[component].weibull,
            (profile, "components", component),
        )
        if finding.gauge:
            text = _with(text, (*where, "gauge"), finding.gauge)
        if finding.verdict == "proposed" and weibull and finding.scale and finding.shape:
            figures = {"scale": float(f"{finding.scale:.4g}"), "shape": max(1.001, round(finding.shape, 3))}
            text = _with(text, (*where, "weibull"), weibull.model_dump(exclude_defaults=True) | figures)
    return text


def _with(text: str, path: tuple[str, ...], figures: dict[str, Any]) -> str:
    """A profile that only inherits the table gets one of its own."""
    document = tomlkit.parse(text)
    table: Any = document["profiles"]
    for n, key in enumerate(path):
        if key not in table:
            for outer in reversed(path[n + 1 :]):
                figures = {outer: figures}
            table[key] = inline(figures)
            return tomlkit.dumps(document)
        table = table[key]
    for key in [key for key in table if key not in figures]:
        del table[key]
    for key, value in figures.items():
        if table.get(key) != value:
            table[key] = inline(value)
    return tomlkit.dumps(document)
