"""The commands `pitplan status` and `pitplan wait`."""

from typing import TYPE_CHECKING, NamedTuple

import click

from pitplan.cli.options import Number, Target, as_json, option, redis_options
from pitplan.presenting.terminal import note, print_json, print_table, say

if TYPE_CHECKING:
    from pitplan.store.database import Database
    from pitplan.store.status import Status

SET_ASIDE_SHOWN = 20
STARTUP_SECONDS = 15  # for a new worker's embedded Redis


class _Overview(NamedTuple):
    """All that `pitplan status` reads from Redis."""

    status: "Status"
    vehicles: int
    set_aside_reasons: dict[str, str]  # by vehicle, for the first few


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
    _await_embedded_redis(target, min(timeout, STARTUP_SECONDS))
    current = target.run(lambda database: _catch_up(database, target, timeout))
    if current.set_aside:
        note(f"{current.set_aside} vehicle(s) are set aside, and have no current plan. See `pitplan status`.")


def _await_embedded_redis(target: Target, seconds: float) -> None:
    """Wait up to `seconds` for a worker that has just been started to bring up its own Redis."""
    import time

    from pitplan.store.embedded import running_url

    if target.redis_url or running_url(target.data_dir):
        return
    note("Waiting for `pitplan run` to start.")
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and not running_url(target.data_dir):
        time.sleep(0.2)


async def _catch_up(database: "Database", target: Target, seconds: float) -> "Status":
    """Wait for the workers to catch up, and return the status then. End the command after `seconds`."""
    import asyncio

    from pitplan.store import status as store
    from pitplan.store.database import opened

    try:
        async with asyncio.timeout(seconds):
            await store.catch_up(database)
            # A worker that started meanwhile may have spread the events over more shards.
            async with opened(target.url(), target.namespace) as reopened:
                if reopened.shard_count != database.shard_count:
                    await store.catch_up(reopened)
                return await store.status(reopened)
    except TimeoutError:
        current = await store.status(database)
        diagnosis = _diagnosis(current, target.namespace) or "Workers are running."
        raise click.ClickException(
            f"Timed out after {seconds:g} s, with {sum(current.lag.values()):,} event(s) unread and "
            f"{sum(current.backlog.values()):,} replanning(s) to do. {diagnosis}"
        ) from None


@click.command()
@as_json
@redis_options
def status(target: Target, as_json: bool) -> None:
    """Show whether workers are running and keeping up. Exits 1 if a shard has no worker."""
    overview = target.run(_read_overview)
    problem = _diagnosis(overview.status, target.namespace)
    if as_json:
        _print_as_json(overview, problem)
        raise SystemExit(1 if problem else 0)
    _print_totals(overview, target)
    _print_tables(overview)
    if problem:
        raise click.ClickException(problem)


async def _read_overview(database: "Database") -> _Overview:
    from pitplan.store import status as store
    from pitplan.store.vehicles import count_vehicles, set_aside_vehicles

    return _Overview(
        status=await store.status(database),
        vehicles=await count_vehicles(database),
        set_aside_reasons=await set_aside_vehicles(database, SET_ASIDE_SHOWN),
    )


def _diagnosis(current: "Status", namespace: str) -> str | None:
    """Say why some events will not be worked on, and what to do. Return None if every shard has a worker."""
    if current.config_version is None:
        return (
            f"No worker has ever run in namespace {namespace!r}. Start `pitplan run`, "
            "or check --namespace and --redis-url."
        )
    if not current.workers:
        return (
            "No worker has been seen in the last 10 s. Start one, "
            "or ask a running one's /readyz what is wrong."
        )
    if current.unserved:
        shards = ", ".join(map(str, current.unserved))
        return f"No worker serves shard(s) {shards}. Check each worker's --serve."
    return None


def _print_as_json(overview: _Overview, problem: str | None) -> None:
    current = overview.status
    brokers = {
        name: {"up": not trouble, "problem": trouble or None} for name, trouble in current.brokers.items()
    }
    print_json(
        {
            "workers": current.workers,
            "problem": problem,
            "vehicles": overview.vehicles,
            "waiting_events": current.lag,
            "oldest_waiting_seconds": current.oldest_seconds,
            "to_replan": current.backlog,
            "dead_letters": current.dead_letters,
            "set_aside": current.set_aside,
            "set_aside_reasons": overview.set_aside_reasons,
            "brokers": brokers,
            "open_faults": _count_faults(current),
            "orphaned": [orphan.component for orphan in current.orphans],
        }
    )


def _count_faults(current: "Status") -> dict[str, int]:
    counts = current.open_faults
    return {
        "total": sum(counts.values()),
        "without_rule": sum(count for (_lamp, has_rule), count in counts.items() if not has_rule),
        "red_without_rule": counts["red", False],
    }


def _faults_text(current: "Status") -> str:
    counts = _count_faults(current)
    text = f"{counts['total']:,}"
    if counts["without_rule"]:
        text += f", of which {counts['without_rule']:,} with no rule"
    if counts["red_without_rule"]:
        text += f" ({counts['red_without_rule']:,} with a RED lamp)"
    return text


def _print_totals(overview: _Overview, target: Target) -> None:
    from pitplan.store.connection import redacted

    current = overview.status
    backlog = ", ".join(f"{count:,} {queue}" for queue, count in current.backlog.items() if count)
    say(f"Redis:         {redacted(target.url())}, namespace {target.namespace}")
    say(f"Workers:       {', '.join(current.workers) or 'none'}")
    say(f"Vehicles:      {overview.vehicles:,}, of which {current.set_aside:,} set aside")
    say(f"To replan:     {backlog or 'none'}")
    say(f"Dead letters:  {current.dead_letters:,}")
    say(f"Open faults:   {_faults_text(current)}")
    say()


def _print_tables(overview: _Overview) -> None:
    """Print the waiting events by topic, and any sources, sinks, vehicles set aside and orphans."""
    current = overview.status
    topics = [
        (topic, f"{count:,}", f"{current.oldest_seconds[topic]:,.0f} s")
        for topic, count in current.lag.items()
    ]
    print_table(["Topic", "Waiting>", "Oldest>"], topics)
    if current.brokers:
        endpoints = [
            (name, f"DOWN: {trouble}" if trouble else "up") for name, trouble in current.brokers.items()
        ]
        print_table(["Source or sink", "State"], endpoints)
    if overview.set_aside_reasons:
        print_table(["Set aside", "Why"], overview.set_aside_reasons.items())
    if current.orphans:
        say("WARNING: an edit of the catalogue has orphaned records. They are kept, but no longer count.")
        print_table(["Component", "Vehicles>", "To mend it"], current.orphans)
