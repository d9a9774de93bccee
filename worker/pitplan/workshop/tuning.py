"""What the calendar trades against what. Prices are in set-ups.

After changing one, run `make bench ARGS="depot workshop"`.
"""

# These only rank: limits come before notice, and notice before cost. To put off work that is late already
# is worse than to make other work late, or in a full workshop it would wait for ever.
UNPLACED, PUT_OFF_AGAIN, LATE, BROKEN_PROMISE = 6000.0, 2500.0, 2000.0, 100.0
LATE_HOUR = 0.04  # for each hour into its day that late work waits; higher moves more others to later hours
LATE_DAY = 1.0  # for each day past a limit; higher lets an overdue vehicle push more others aside

NIGHT = 1.2  # left overnight; higher splits more work that is too long for a day into two visits
SHORT_NOTICE = 4.0  # moving a visit into the notice; lower fills idle days, and surprises more drivers
NEW_DAY = 0.045  # moving one that is not promised yet; lower is cheaper, and publishes more
LAST_NEW_DAY = 0.02  # the same in the last day before it is promised, when the forecast is at its best
NEAR_DAYS = 3  # before its promise, in which a visit may push others aside to reach a better day
# A visit that is further off will be looked at again, so a move for its sake must gain more: this much for
# each day further, up to so many days.
FAR_GAIN, FAR_DAYS = 0.1, 8
ASTRAY_DAYS = 8  # from the day that it wants; further than this, it moves without waiting
NEW_TIME = 0.02  # the same for a new hour or bay, and for a change of tasks

LATE_WITHIN_DAYS = 21  # work that misses its limit and has no bay this soon is reported, not parked far off

# Pushing others aside. More is slower, and packs a full workshop better.
DAYS_TRIED, BAYS_TRIED, TRIALS, DEEPER_TRIALS = 8, 6, 12, 3

# A visit that loses this much, near its promise or far from it, is worth a reshuffle. Lower is cheaper and
# slower, and publishes more.
MUCH, FAR_MUCH = 0.1, 0.4
DAYS_BEFORE, DAYS_AFTER = 7, 4  # its best day, that are reshuffled
MOST_RESHUFFLED = 48  # visits; more take seconds, and a larger workshop has more gaps to choose from
