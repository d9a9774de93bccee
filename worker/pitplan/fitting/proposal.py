"""A catalogue with the fitted figures in it, and all else as the user wrote it."""

from collections.abc import Iterable
from typing import Any

import tomlkit

from pitplan.fitting.findings import Fitted


def proposed_catalogue(text: str, fitted: Iterable[Fitted]) -> str:
    document: Any = tomlkit.parse(text)
    for profile, component, finding, _ in fitted:
        if finding.verdict == "proposed" and finding.scale and finding.shape:
            weibull = document["profiles"][profile]["components"][component]["weibull"]
            scale = float(f"{finding.scale:.4g}")
            weibull["scale"] = int(scale) if scale.is_integer() else scale
            weibull["shape"] = max(1.001, round(finding.shape, 3))
    return str(tomlkit.dumps(document))
