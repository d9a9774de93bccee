"""From raw readings to meters that can be trusted, each with a forecast. Start at `meter.read_meters`."""
