"""The command `pitplan show`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from pitplan.cli.options import Target, as_json, redis_options
from pitplan.cli.output import amount, print_json, print_table, say

if TYPE_CHECKING:
    from pitplan.messages.plans import PlannedVisit, VehicleView


@click.command()
@click.argument("vehicle")
@as_json
@redis_options
def show(target: Target, vehicle: str, as_json: bool) -> None:
    """Show a vehicle's meters, wear, warnings and plan."""
    from pitplan.presenting.local import local_view, zone_of
    from pitplan.store.vehicles import snapshot

    found = target.run(lambda database: snapshot(database, vehicle))
    if found is None:
        raise click.ClickException(
            f"No event has been stored for vehicle {vehicle!r} in namespace {target.namespace!r}. "
            "If one was sent, try `pitplan wait`, then `pitplan status` and `pitplan dead-letters`."
        )
    if as_json:
        print_json(found.view().model_dump(mode="json"))
    else:
        view, catalogue = found.view(), found.config.catalogue
        _print_view(local_view(view, catalogue), zone_of(view.workshop, catalogue).key)


def _print_view(view: "VehicleView", zone: str) -> None:
    say(f"{view.vehicle_id} ({view.profile or 'no profile'}), as of {view.as_of:%Y-%m-%d %H:%M} {zone}")
    if others := [*filter(None, [view.name]), *view.aliases]:
        say(f"Also known as: {', '.join(others)}")
    say()
    if view.meters:
        print_table(
            ["Meter", "Reading>", "At", "Per day>", "Forecast"],
            [
                (name, amount(m.reading), f"{m.at:%Y-%m-%d %H:%M}", amount(m.per_day), m.forecast)
                for name, m in view.meters.items()
            ],
        )
    if view.components:
        print_table(
            ["Component", "Used", "Due alone", "Limit", ""],
            [
                (
                    name,
                    ", ".join(
                        _use(meter, used, component.projected[meter])
                        for meter, used in component.used.items()
                    ),
                    component.due.date() if component.due else "–",
                    component.limit.date() if component.limit else "–",
                    "OVERDUE" if component.overdue else "",
                )
                for name, component in view.components.items()
            ],
        )
    if gauged := [
        (name, c.gauge, c.remaining) for name, c in view.components.items() if c.gauge and c.remaining
    ]:
        print_table(
            ["Measured", "Latest>", "Limit>", "Left (90% likely)"],
            [
                (
                    name,
                    amount(g.readings[-1].reading if g.readings else None),
                    amount(g.limit),
                    f"{amount(r.p50)} {r.meter} ({amount(r.p5)} to {amount(r.p95)})",
                )
                for name, g, r in gauged
            ],
        )
    if view.records:
        print_table(
            ["Latest records", "Date", "Kind", "Components"],
            [(r.record_id, r.at.date(), r.kind, ", ".join(r.components)) for r in view.records[-5:]],
        )
    if view.plan and view.plan.visits:
        say(f"Plan, revision {view.plan.revision} ({view.plan.reason}), saves {view.plan.savings:,.2f}:")
        print_visits(view.plan.visits, zone)
    else:
        say("Nothing is planned." if view.plan else "No plan has been made yet. Try `pitplan wait`.")
    for warning in view.warnings:
        say(f"Warning [{warning.code}]: {warning.message}")


def _use(meter: str, used: float, projected: float) -> str:
    return f"{amount(used)} {meter}" + (
        f" (about {amount(projected)} by now)" if projected > 1.05 * used + 1 else ""
    )


def print_visits(visits: "Sequence[PlannedVisit]", zone: str) -> None:
    """Their times are in `zone` already."""
    print_table(
        [f"Start ({zone})", "End", "Bay>", "Opportunity", "Tasks", "Saves>"],
        [
            (
                f"{v.start:%Y-%m-%d %H:%M}",
                f"{v.end:%H:%M}" if v.end.date() == v.start.date() else f"{v.end:%Y-%m-%d %H:%M}",
                v.bay or "",
                v.opportunity_id or "",
                ", ".join(
                    f"{t.component} ({t.description})" if t.description else t.component for t in v.tasks
                ),
                amount(v.savings),
            )
            for v in visits
        ],
    )
