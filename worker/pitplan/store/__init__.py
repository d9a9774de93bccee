"""Every Redis key and script, behind typed functions."""
