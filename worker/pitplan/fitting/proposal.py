"""A catalogue with the fitted figures in it, and all else as the user wrote it."""

from collections.abc import Iterable
from typing import Any

import tomlkit

from pitplan.catalogue import Catalogue
from pitplan.fitting.findings import Fitted

_MIN_SHAPE = 1.001  # Rounding must not take a shape that shows wear-out down to 1.


def inline(value: Any) -> Any:
    """Convert a value to TOML as people write it: a table on one line, and a whole number with no point."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: inline(item) for key, item in value.items()})
        return table
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def proposed_catalogue(text: str, catalogue: Catalogue, fitted: Iterable[Fitted]) -> str:
    """Return the catalogue's TOML `text`, with each fitted gauge and proposed Weibull written into it."""
    for fit in fitted:
        finding = fit.finding
        component_path = (fit.profile, "components", fit.component)
        weibull = catalogue.profiles[fit.profile].components[fit.component].weibull
        if finding.gauge:
            text = _with_table(text, (*component_path, "gauge"), finding.gauge)
        if finding.verdict == "proposed" and weibull and finding.scale and finding.shape:
            figures = weibull.model_dump(exclude_defaults=True)
            figures["scale"] = float(f"{finding.scale:.4g}")
            figures["shape"] = max(_MIN_SHAPE, round(finding.shape, 3))
            text = _with_table(text, (*component_path, "weibull"), figures)
    return text


def _with_table(text: str, path: tuple[str, ...], figures: dict[str, Any]) -> str:
    """Return `text` with the table at `path`, under `profiles`, set to `figures`.

    A profile that only inherits the table gets one of its own.
    """
    document = tomlkit.parse(text)
    table: Any = document["profiles"]
    for depth, key in enumerate(path):
        if key not in table:
            table[key] = inline(_nested(path[depth + 1 :], figures))
            return tomlkit.dumps(document)
        table = table[key]
    _overwrite(table, figures)
    return tomlkit.dumps(document)


def _nested(path: tuple[str, ...], figures: dict[str, Any]) -> dict[str, Any]:
    """Wrap `figures` in one table for each key of `path`, the first outermost."""
    for key in reversed(path):
        figures = {key: figures}
    return figures


def _overwrite(table: Any, figures: dict[str, Any]) -> None:
    """Make a TOML table equal to `figures`. Values that are right already keep the user's formatting."""
    unwanted_keys = [key for key in table if key not in figures]
    for key in unwanted_keys:
        del table[key]
    for key, value in figures.items():
        if table.get(key) != value:
            table[key] = inline(value)
