"""The made-up fleet that `pitplan demo` runs, and what the demo says about it."""
