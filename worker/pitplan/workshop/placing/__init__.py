"""Grouping needs into visits, and giving each a day, a time, a bay and mechanics.

First the calendar is made to keep the rules:
    keeping      lays down what is pinned, and lifts the visits that no longer fit
    pins         slots for work under way, bookings and repairs

Then vehicles are regrouped, one at a time:
    regrouping   whose turn it is, and whether pushing others aside is worth it
    grouping     takes one vehicle off the calendar, and puts it back in the cheapest way
    open_needs   its needs that are still to be placed, in bundles
    options      the days and places open to it
    prices       what each would cost one need
    table        what each would cost each set of needs
    partition    the cheapest way to split the needs into such sets
    fitting      puts a visit in a gap
    misfits      what to try next if it does not fit
    pushing      makes room for it
    joining      adds tasks to a repair or a booking
    timetable    gives one day's visits new times
    room         what each day has left

`context` holds what all of them share. The constants are in `tuning`.
"""
