"""The charts that `simulate` and `fit` draw on request."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from pitplan.fitting.findings import Fitted
from pitplan.fitting.likelihood import observed_failures

if TYPE_CHECKING:
    from pitplan.simulation.comparison import Comparison

_BLUE, _GREY = "#2456d6", "#9aa5b5"


def check_can_draw(path: Path | None) -> None:
    """Before the long work, not after it."""
    if path and not find_spec("matplotlib"):
        raise click.ClickException("Charts need matplotlib, pitplan's `charts` extra: pip install matplotlib")
    if path and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise click.ClickException(f"{path}: a chart's name must end in .png, .svg or .pdf.")


def _panels(count: int) -> tuple[Any, list[Any]]:
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    rcParams.update({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False})
    across = min(3, count)
    down = -(-count // across)
    figure = Figure((5 * across, 3.6 * down), layout="constrained")
    return figure, [figure.add_subplot(down, across, n + 1) for n in range(count)]


def draw_costs(results: "Mapping[str, Comparison]", path: Path) -> None:
    figure, panels = _panels(len(results))
    for panel, (name, comparison) in zip(panels, results.items(), strict=True):
        policies = comparison.policies
        bars = panel.bar(
            list(policies),
            [r.cost_per_year for r in policies.values()],
            color=[_BLUE if key == "best" else _GREY for key in policies],
        )
        panel.bar_label(
            bars,
            [f"{result.over_bound:+.1%}" for result in policies.values()],
            label_type="center",
            color="white",
        )
        panel.axhline(
            comparison.lower_bound_per_year,
            color="black",
            linestyle="--",
            linewidth=1,
            label="lower bound, without stops",
        )
        panel.set(title=name, ylabel="cost per vehicle and year")
        panel.margins(y=0.15)
        panel.legend(frameon=False, loc="upper right")
    figure.savefig(path, dpi=130)


def draw_fits(fitted: Sequence[Fitted], path: Path) -> None:
    drawn = [each for each in fitted if each.finding.failures]
    if not drawn:
        raise click.ClickException("There are no failures to plot.")
    figure, panels = _panels(len(drawn))
    for panel, (profile, component, finding, sample) in zip(panels, drawn, strict=True):
        ages, mean = observed_failures(sample)
        panel.step(
            [0, *ages], [0, *mean], where="post", color=_GREY, label=f"observed ({finding.failures} failures)"
        )
        if finding.scale and finding.shape:
            grid = np.linspace(0, ages[-1], 200)
            panel.plot(
                grid,
                (grid / finding.scale) ** finding.shape,
                color=_BLUE,
                label=f"fitted (shape {finding.shape:.2f})",
            )
        panel.set(
            title=f"{profile}: {component}",
            xlabel=f"age in {finding.meter}",
            ylabel="cumulative failures per part",
        )
        panel.legend(frameon=False)
    figure.savefig(path, dpi=130)
