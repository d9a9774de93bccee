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

Words used throughout:

    need        a task that a vehicle asks for, with what it would cost on each day
    limit       the latest time at which a task may start. A visit that starts after it is late.
    slot        a visit's bay, start, end and mechanics
    stop        a time in which a vehicle is idle anyway (an `opportunity` event). A booking fixes work in it.
    report      someone's word that a visit's work has started, or is waiting. A record says that it is done.
    change      a `workshop` event: a closure, an absence, an extra shift or a part out of stock
    notice      the last `notice_days` before a visit, in which its day is promised
    grant       the message that gives a vehicle its visits
    diary       one vehicle's visits, as stored between rounds
    board       all vehicles' visits, as a working copy whose changes can be rolled back
    told        as last announced. `told_slot` is a visit's slot, or the one that it has just lost.
    had         the slot that a visit had before the change in hand
    lifted      taken out of its slot, to be placed again. The old slot is kept in `Visit.lost`.
    stands      is off the road until its visit is over: broken down, or reported as started or waiting
    pinned      booked, or for a vehicle that stands. Its time follows from that, and not from prices.
    cap         the most vehicles that may be off the road at once
    reserve     the time that a day keeps free for unplanned work
    book time   a task's duration in the catalogue, before any correction from experience
    regroup     split one vehicle's needs into visits afresh, and place them
    doubted     to be checked against the rules again, as something that bears on it has changed
    wants       the days on which a vehicle would gain from free time, each with the least that would help

`placing/__init__.py` defines the words that only placing uses.
"""
