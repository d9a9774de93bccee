"""One workshop, from its vehicles' needs to its calendar. Start at `calendar.arrange`.

    floor/      visits, the bays and mechanics that they hold, and the rules that they keep
    life/       what happens to a visit: reports, records, undoing, and the updates that tell of it
    placing/    grouping needs into visits, and giving each a day, a time, a bay and mechanics
    shown/      the calendar as people and programs see it

Nothing here does I/O. Times are Unix milliseconds, and a `day` is the ordinal of a shift's date.
"""
