"""The commands `pitplan status` and `pitplan wait`."""

from typing import TYPE_CHECKING

import click

from pitplan.cli.options import Number, Target, as_json, option, redis_options
from pitplan.cli.output import note, print_json, print_table, say

if TYPE_CHECKING:
    from pitplan.store.database import Database
    from pitplan.store.status import Status


def _diagnosis(found: "Status", namespace: str) -> str | None:
    if found.config_version is None:
        return (
            f"No worker has ever run in namespace {namespace!r}. Start `pitplan run`, "
            "or check --namespace and --redis-url."
        )
    if not found.workers:
        return (
            "No worker has been seen in the last 10 s. Start one, "
            "or ask a running one's /readyz what is wrong."
        )
    if found.unserved:
        return (
            f"No worker serves shard(s) {', '.join(map(str, found.unserved))}. Check each worker's --serve."
        )
    return None


@click.command()
@option(
    "--timeout",
    type=Number(0, min_open=True),
    default=300,
    metavar="SECONDS",
    help="Exit non-zero after this long.",
)
@redis_options
def wait(target: Target, timeout: float) -> None:
    """Return once every event sent so far is reflected in state and plans."""
    import asyncio

    from pitplan.store import status as store
    from pitplan.store.database import opened

    async def job(database: "Database") -> None:
        try:
            async with asyncio.timeout(timeout):
                await store.catch_up(database)
                # A worker that started meanwhile may have spread the events over more shards.
                async with opened(target.url(), target.namespace) as since:
                    if since.shard_count != database.shard_count:
                        await store.catch_up(since)
                    found = await store.status(since)
        except TimeoutError:
            found = await store.status(database)
            raise click.ClickException(
                f"Timed out after {timeout:g} s, with {sum(found.lag.values()):,} event(s) unread and "
                f"{sum(found.backlog.values()):,} replanning(s) to do. "
                f"{_diagnosis(found, target.namespace) or 'Workers are running.'}"
            ) from None
        if found.set_aside:
            note(
                f"{found.set_aside} vehicle(s) are set aside, and have no current plan. See `pitplan status`."
            )

    target.run(job)


@click.command()
@as_json
@redis_options
def status(target: Target, as_json: bool) -> None:
    """Show whether workers are running and keeping up. Exits 1 if a shard has no worker."""
    from pitplan.store import status as store
    from pitplan.store.vehicles import count_vehicles, set_aside_vehicles

    async def job(database: "Database") -> "tuple[Status, int, dict[str, str]]":
        return (
            await store.status(database),
            await count_vehicles(database),
            await set_aside_vehicles(database, 20),
        )

    found, vehicles, aside = target.run(job)
    problem = _diagnosis(found, target.namespace)
    if as_json:
        print_json(
            {
                "workers": found.workers,
                "problem": problem,
                "vehicles": vehicles,
                "waiting_events": found.lag,
                "oldest_waiting_seconds": found.oldest_seconds,
                "to_replan": found.backlog,
                "dead_letters": found.dead_letters,
                "set_aside": found.set_aside,
                "set_aside_reasons": aside,
                "brokers": {
                    name: {"up": not problem, "problem": problem or None}
                    for name, problem in found.brokers.items()
                },
            }
        )
        raise SystemExit(1 if problem else 0)
    from pitplan.store.connection import redacted

    say(f"Redis:         {redacted(target.url())}, namespace {target.namespace}")
    say(f"Workers:       {', '.join(found.workers) or 'none'}")
    say(f"Vehicles:      {vehicles:,}, of which {found.set_aside:,} set aside")
    say(
        "To replan:     "
        f"{', '.join(f'{count:,} {queue}' for queue, count in found.backlog.items() if count) or 'none'}"
    )
    say(f"Dead letters:  {found.dead_letters:,}")
    say()
    print_table(
        ["Topic", "Waiting>", "Oldest>"],
        [
            (topic, f"{count:,}", f"{found.oldest_seconds[topic]:,.0f} s")
            for topic, count in found.lag.items()
        ],
    )
    if found.brokers:
        print_table(
            ["Source or sink", "State"],
            [(name, f"DOWN: {why}" if why else "up") for name, why in found.brokers.items()],
        )
    if aside:
        print_table(["Set aside", "Why"], aside.items())
    if problem:
        raise click.ClickException(problem)
