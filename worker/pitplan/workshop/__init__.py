"""One workshop, from its vehicles' requests to its calendar. `calendar.arrange` names the steps in order.

    model       what is stored: a request, a slot, a visit
    mail        what vehicles and workshops tell each other
    lifecycle   a visit's status, and the updates that tell of it
    hours       when each bay and mechanic works
    board       who holds which of them, and when
    rules       what may not be done, and what there is only so much of
    check       the rules that a slot breaks, and what a visit is short of
    fit         a time, a bay and mechanics for one visit
    pinned      work under way and bookings, which the rest must go round
    prices      what each day would cost one visit
    days        the integer programme that gives visits their days
    timetable   one day's visits, fitted together
    placing     which visits are solved for, and the answer of last resort
    lessons     what the workshop's history says of breakdowns, overruns and no-shows

Nothing here does I/O. Times are Unix milliseconds, and a `day` is the ordinal of a local date.
"""
