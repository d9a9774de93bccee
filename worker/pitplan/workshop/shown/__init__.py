"""A workshop as people and programs see it."""
