"""The command `pitplan show`."""

import click

from pitplan.cli.options import Target, as_json, redis_options
from pitplan.presenting.terminal import print_json


@click.command()
@click.argument("vehicle")
@as_json
@redis_options
def show(target: Target, vehicle: str, as_json: bool) -> None:
    """Show a vehicle's meters, wear, faults, warnings and plan."""
    from pitplan.messages.values import to_ms
    from pitplan.presenting.sentences import vehicles_named_by_view
    from pitplan.presenting.vehicle_tables import print_vehicle
    from pitplan.presenting.words import Words, ids_with_a_slot
    from pitplan.store.fleet_list import summaries_of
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
        return

    words = Words(stored.config.catalogue, view.workshop, to_ms(view.as_of))
    words.add_vehicles(target.run(lambda database: summaries_of(database, vehicles_named_by_view(view))))
    for request in stored.state.whole().requests.all():  # Its records name the requests that are over.
        words.descriptions[request.id] = request.description or ""
    print_vehicle(view, words, ids_with_a_slot(stored.state))
