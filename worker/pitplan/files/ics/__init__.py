"""Read a dispatch calendar (.ics) as stops. Start at `stops.CalendarReader`.

`series` parses the file and expands its recurrences, and `vehicles` finds whom each event is about.
"""
