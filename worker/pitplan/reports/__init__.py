"""The manager's questions. Only `gathering` does I/O."""
