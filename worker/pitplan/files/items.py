"""Name the types that the steps of an import hand to each other."""

from collections.abc import Callable

from pitplan.messages.events import Event

Item = tuple[str, Event | ValueError]  # a place such as `row 7`, and its event or what is wrong with it
Note = Callable[[str], None]  # tells the user something, and lets the reading go on
