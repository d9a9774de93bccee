"""Vehicles and workshops planned together in memory, for what-if and the simulations. No I/O."""
