"""Follow a policy for years, and count what it costs. Times are in days."""
