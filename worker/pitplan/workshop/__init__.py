"""One workshop, from its vehicles' requests to its calendar. Start at `calendar.arrange`.

What there is:
    model       a request, a slot, a visit
    state       all that is stored
    mail        what vehicles and workshops tell each other
    hours       when each bay and mechanic works (`spans` has the sums on times)
    board       who holds which of them, and when
    job         a visit with some of its tasks, as work
    choice      a job on a day, and how good that is
    rules       what may not be done, and what there is only so much of
    lessons     what history says of breakdowns, overruns and no-shows

One round, in order:
    lifecycle   takes in the requests, and tells of each change of status
    pinned      puts down work under way and bookings, and takes off the slots that break a rule
    placing     chooses the visits to look at again, and keeps the best calendar that it finds, by:
      prices      what each day would cost one visit
      room        what each day can hold, and what its reserve costs
      days        the integer programme that gives visits their days
      timetable   one day's visits, fitted together
      fit, crew   a time, a bay and mechanics for one visit
    reasons     says why, from `check`, which names the rules that a slot breaks

What is shown: `publishing`, `view`, `warnings` and `call_ins`. The constants are in `tuning`.

Nothing here does I/O. Times are Unix milliseconds, and a `day` is the ordinal of a local date.
"""
