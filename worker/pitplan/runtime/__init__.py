"""What every part of a running worker shares: its settings, health, logs and metrics."""
