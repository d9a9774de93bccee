"""One workshop, from its vehicles' needs to its calendar. Start at `calendar.arrange`.

A round takes these steps. `round` holds what they share.

    inbox       reads the time, the changes and the needs
    news        ends, pins and restores visits, by what has been said
    changes     finds the days that a closure or an absence bears on
    placing/    groups needs into visits, and gives each a day, a time, a bay and mechanics
    telling     gives visits their reasons and statuses, and announces them
    grants      tells the vehicles

They build on:

    floor/      visits, the bays and mechanics that they hold, and the rules that they keep
    life/       what happens to a visit: reports, records, undoing, and the updates that tell of it

`shown/` has the calendar as people and programs see it.

Nothing here does I/O. Times are Unix milliseconds, and a `day` is the ordinal of a shift's date.
"""
