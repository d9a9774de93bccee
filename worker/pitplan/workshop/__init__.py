"""One workshop, from its vehicles' requests to its calendar. Start at `calendar.arrange`.

    floor/      the bays and mechanics, who holds them, and the rules that they work by
    placing/    giving each visit a day, a time, a bay and mechanics
    lifecycle   the statuses that a visit goes through
    shown/      the calendar as people and programs see it

Nothing here does I/O. Times are Unix milliseconds, and a `day` is the ordinal of a local date.
"""
