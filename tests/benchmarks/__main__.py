"""`make bench`, or `make bench ARGS="quality speed"` for some parts. Each prints its own baseline."""

import sys
from importlib import import_module

PARTS = (
    "rough",
    "working",
    "depot",
    "workshop",
    "crowded",
    "garages",
    "board",
    "reports",
    "preview",
    "faults",
    "connectors",
    "files",
    "cold",
    "gauges",
    "brokers",
    "routine",
    "intervals",
    "throughput",
    "latency",
    "speed",
    "quality",
    "scale",
    "learning",
    "buses",
)

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        if part not in PARTS:
            sys.exit(f"There is no benchmark {part!r}. Use any of: {' '.join(PARTS)}")
        print(f"\n== {part} ==", flush=True)
        import_module(f"tests.benchmarks.{part}").main()
