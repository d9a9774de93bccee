"""From a part's own measurements to the life that it has left. Start at `condition.condition_of`."""
