"""The worker: subscribers, the planning loop, upkeep, metrics and HTTP. `worker` wires them together."""
