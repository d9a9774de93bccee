"""Writing to a terminal has moved to `pitplan.presenting.terminal`."""

from pitplan.presenting.terminal import libraries_to_stderr as libraries_to_stderr  # MOVED
from pitplan.presenting.terminal import note as note  # MOVED
from pitplan.presenting.terminal import progress as progress  # MOVED
from pitplan.presenting.terminal import say as say  # MOVED
