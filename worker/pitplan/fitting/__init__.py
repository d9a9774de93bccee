"""Learning each component's wear from the fleet's history. It reads and proposes; it changes nothing."""
