"""The charts that `simulate` and `fit` draw on request."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from pitplan.fitting.findings import Fitted
from pitplan.fitting.likelihood import observed_failures

if TYPE_CHECKING:
    from pitplan.simulation.comparison import Comparison

_BLUE = "#2456d6"
_GREY = "#9aa5b5"
_MAX_PANELS_ACROSS = 3
_PANEL_WIDTH_INCHES = 5
_PANEL_HEIGHT_INCHES = 3.6
_DPI = 130


def check_can_draw(path: Path | None) -> None:
    """End the command if a chart is wanted and cannot be drawn. Call this before the long work."""
    if path is None:
        return
    if not find_spec("matplotlib"):
        raise click.ClickException("Charts need matplotlib, pitplan's `charts` extra: pip install matplotlib")
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise click.ClickException(f"{path}: a chart's name must end in .png, .svg or .pdf.")


def draw_costs(results: "Mapping[str, Comparison]", path: Path) -> None:
    """Save a chart of what each policy costs, with a panel for each profile."""
    figure, panels = _figure_with_panels(len(results))
    for panel, (profile, comparison) in zip(panels, results.items(), strict=True):
        _draw_comparison(panel, profile, comparison)
    figure.savefig(path, dpi=_DPI)


def draw_fits(fitted: Sequence[Fitted], path: Path) -> None:
    """Save a chart of observed against fitted failures, with a panel for each component that has failed."""
    with_failures = [fit for fit in fitted if fit.finding.failures]
    if not with_failures:
        raise click.ClickException("There are no failures to plot.")
    figure, panels = _figure_with_panels(len(with_failures))
    for panel, fit in zip(panels, with_failures, strict=True):
        _draw_fit(panel, fit)
    figure.savefig(path, dpi=_DPI)


def _figure_with_panels(count: int) -> tuple[Any, list[Any]]:
    """Return a matplotlib figure, and so many empty panels in a grid on it."""
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    rcParams.update({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False})
    columns = min(_MAX_PANELS_ACROSS, count)
    rows = ceil(count / columns)
    figure = Figure((_PANEL_WIDTH_INCHES * columns, _PANEL_HEIGHT_INCHES * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, number) for number in range(1, count + 1)]
    return figure, panels


def _draw_comparison(panel: Any, profile: str, comparison: "Comparison") -> None:
    """Draw a bar for each policy, labelled with how far it is above the lower bound."""
    policies = comparison.policies
    costs = [result.cost_per_year for result in policies.values()]
    colours = [_BLUE if policy == "best" else _GREY for policy in policies]
    labels = [f"{result.over_bound:+.1%}" for result in policies.values()]

    bars = panel.bar(list(policies), costs, color=colours)
    panel.bar_label(bars, labels, label_type="center", color="white")
    panel.axhline(
        comparison.lower_bound_per_year,
        color="black",
        linestyle="--",
        linewidth=1,
        label="lower bound, without stops",
    )
    panel.set(title=profile, ylabel="cost per vehicle and year")
    panel.margins(y=0.15)
    panel.legend(frameon=False, loc="upper right")


def _draw_fit(panel: Any, fit: Fitted) -> None:
    """Draw a component's observed failures as steps, and its fitted Weibull, if any, as a curve."""
    finding = fit.finding
    ages, mean_failures = observed_failures(fit.sample)
    label = f"observed ({finding.failures} failures)"
    panel.step([0, *ages], [0, *mean_failures], where="post", color=_GREY, label=label)
    if finding.scale and finding.shape:
        curve_ages = np.linspace(0, ages[-1], 200)
        expected_failures = (curve_ages / finding.scale) ** finding.shape
        panel.plot(curve_ages, expected_failures, color=_BLUE, label=f"fitted (shape {finding.shape:.2f})")
    panel.set(
        title=f"{fit.profile}: {fit.component}",
        xlabel=f"age in {finding.meter}",
        ylabel="cumulative failures per part",
    )
    panel.legend(frameon=False)
