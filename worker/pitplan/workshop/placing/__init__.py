"""Grouping needs into visits, and giving each a day, a time, a bay and mechanics.

First the calendar is made to keep the rules:
    keeping      lays down what is pinned, and lifts the visits that no longer fit
    pins         slots for work under way, bookings and repairs
    outside_pins the same, away from the bays

Then vehicles are regrouped, one at a time:
    regrouping   whose turn it is, and whether pushing others aside is worth it
    grouping     takes one vehicle off the calendar, and puts it back in the cheapest way
    open_needs   its needs that are still to be placed, in bundles
    options      the days and places open to it
    prices       what each would cost one need
    table        what each would cost each set of needs
    crowding     what a full day adds to those prices
    idle_hours   what a vehicle's idle hours take off those prices
    partition    the cheapest way to split the needs into such sets
    fitting      puts a visit in a gap
    misfits      what to try next if it does not fit
    pushing      makes room for it
    refusals     the pushes that were tried, and were not worth it
    joining      adds tasks to a repair or a booking
    timetable    gives one day's visits new times
    room         what each day has left

`context` holds what all of them share. The constants are in `tuning`.

Words used here, besides those in `workshop/__init__.py`:

    price       a cost or a penalty, in units of the fleet's usual set-up cost. Lower is better.
    bundle      needs that are always placed together, to keep the number of combinations small
    set         a combination of bundles, as a bit mask. It is a row of the table of prices.
    option      a day, or a part of one, at one place. It is a column of that table.
    part        a set in an option: one proposed visit. A partition is all of a vehicle's parts.
    later       not on the calendar, but left for after its last day
    crowding    the price of the risk that a day's work will not fit, once unplanned work has come
    regret      how much more a vehicle's visits cost than they would if there were room everywhere
    pin         a pinned visit
    core        a repair or a booking with only its own tasks. Others that share its visit have "joined" it.
    push        give another vehicle's visit a new time, or lift it, to make room. One lifted is a victim.
    stake       the least that a task would lose by being pushed off its day
    slip        a visit's not being done on its day
    effort      the number of groupings tried in a round, which is bounded
"""
