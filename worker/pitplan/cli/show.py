"""The command `pitplan show`."""

from typing import TYPE_CHECKING

import click

from pitplan.cli.options import Target, as_json, redis_options
from pitplan.presenting.terminal import print_json, print_table, say, short_number

if TYPE_CHECKING:
    from pitplan.messages.plans import ComponentView, PlanUpdate, VehicleView

RECORDS_SHOWN = 5
# Projected use is shown beside the measured use if it is over this many times as much.
NOTICEABLY_MORE = 1.05
_SMALLEST_GAIN_SHOWN = 1  # on top of that, in the meter's own unit, since any use is many times nought


@click.command()
@click.argument("vehicle")
@as_json
@redis_options
def show(target: Target, vehicle: str, as_json: bool) -> None:
    """Show a vehicle's meters, wear, warnings and plan."""
    from pitplan.presenting.local import local_view, zone_of
    from pitplan.presenting.words import ids_with_a_slot
    from pitplan.store.vehicles import snapshot

    stored = target.run(lambda database: snapshot(database, vehicle))
    if stored is None:
        raise click.ClickException(
            f"No event has been stored for vehicle {vehicle!r} in namespace {target.namespace!r}. "
            "If one was sent, try `pitplan wait`, then `pitplan status` and `pitplan dead-letters`."
        )
    view = stored.view()
    if as_json:
        print_json(view.model_dump(mode="json"))
    else:
        catalogue = stored.config.catalogue
        zone = zone_of(view.workshop, catalogue).key
        _print_view(local_view(view, catalogue), zone, ids_with_a_slot(stored.state))


def _print_view(view: "VehicleView", zone: str, with_a_slot: set[str]) -> None:
    """Print all about a vehicle, whose times are in `zone` already. An empty table is left out."""
    _print_heading(view, zone)
    if view.meters:
        _print_meters(view)
    if view.components:
        _print_components(view)
        _print_gauges(view)
    if view.records:
        _print_records(view)
    _print_plan(view.plan, zone, with_a_slot)
    for warning in view.warnings:
        say(f"Warning [{warning.code}]: {warning.message}")


def _print_heading(view: "VehicleView", zone: str) -> None:
    say(f"{view.vehicle_id} ({view.profile or 'no profile'}), as of {view.as_of:%Y-%m-%d %H:%M} {zone}")
    other_names = list(view.aliases)
    if view.name:
        other_names.insert(0, view.name)
    if other_names:
        say(f"Also known as: {', '.join(other_names)}")
    if view.laid_up:
        until = f"{view.laid_up_until:%Y-%m-%d}" if view.laid_up_until else "further notice"
        say(f"Laid up until {until}.")
    if view.stands:
        say(f"Stands idle: {view.stands}")
    say()


def _print_meters(view: "VehicleView") -> None:
    rows = [
        (
            name,
            short_number(meter.reading),
            f"{meter.at:%Y-%m-%d %H:%M}",
            short_number(meter.per_day),
            meter.forecast,
        )
        for name, meter in view.meters.items()
    ]
    print_table(["Meter", "Reading>", "At", "Per day>", "Forecast"], rows)


def _print_components(view: "VehicleView") -> None:
    rows = [
        (
            name,
            _use_text(component),
            component.due.date() if component.due else "–",
            component.limit.date() if component.limit else "–",
            "OVERDUE" if component.overdue else "",
        )
        for name, component in view.components.items()
    ]
    print_table(["Component", "Used", "Due alone", "Limit", ""], rows)


def _use_text(component: "ComponentView") -> str:
    """Say how much a component has been used on each meter, and how much by now if the reading is old."""
    texts = []
    for meter, used in component.used.items():
        text = f"{short_number(used)} {meter}"
        projected = component.projected[meter]
        if projected > NOTICEABLY_MORE * used + _SMALLEST_GAIN_SHOWN:
            text += f" (about {short_number(projected)} by now)"
        texts.append(text)
    return ", ".join(texts)


def _print_gauges(view: "VehicleView") -> None:
    """Print the latest measurement and the life left of each component that has them, if any has."""
    rows = []
    for name, component in view.components.items():
        gauge = component.gauge
        left = component.remaining
        if gauge and left:
            latest = gauge.readings[-1].reading if gauge.readings else None
            likely_range = f"{short_number(left.p5)} to {short_number(left.p95)}"
            life_left = f"{short_number(left.p50)} {left.meter} ({likely_range})"
            rows.append((name, short_number(latest), short_number(gauge.limit), life_left))
    if rows:
        print_table(["Measured", "Latest>", "Limit>", "Left (90% likely)"], rows)


def _print_records(view: "VehicleView") -> None:
    rows = [
        (record.record_id, record.at.date(), record.kind, ", ".join(record.components))
        for record in view.records[-RECORDS_SHOWN:]
    ]
    print_table(["Latest records", "Date", "Kind", "Components"], rows)


def _print_plan(plan: "PlanUpdate | None", zone: str, with_a_slot: set[str]) -> None:
    from pitplan.presenting.terminal_tables import print_visits

    if plan is None:
        say("No plan has been made yet. Try `pitplan wait`.")
    elif not plan.visits:
        say("Nothing is planned.")
    else:
        say(f"Plan, revision {plan.revision} ({plan.reason}), saves {plan.savings:,.2f}:")
        print_visits(plan.visits, zone, with_a_slot)
