"""The prices and the effort with which visits are placed.

Prices are in set-ups, and none can buy a limit or a promise. After changing one, run
`make bench ARGS="rough depot workshop"`.
"""

from pitplan.messages.values import HOUR_MS

# Limits are counted in days late. Passing one at all, or putting off late work, counts as this many more.
PASSED_DAYS = 7

# Cost.
NO_SLOT = 50.0  # for a visit whose limit is still far off
NIGHT = 1.2  # at the least, for each that a vehicle is left; higher splits more long visits in two
SHORT_NOTICE = 4.0  # for moving a visit into the notice; lower fills idle days, and surprises more drivers
MOVE = 0.03  # for any other new day or time; lower is cheaper, and publishes more
MOVE_A_DAY = 0.03  # more, for each day until it is promised, as it will be looked at again
LEFT_OUT = 0.1  # at the least, so that a task is left out only for want of room
PULL = 0.001  # for each day from the vehicle's own choice, which has weighed its later visits too
PASSED_LIMIT = 10.0  # times the chance that a visit slips until its limit has passed
CROWDED_HOUR = 1.5  # times the chance that unplanned work needs an hour that has been planned

# The floor.
TRAVEL_MS = HOUR_MS  # the least notice for a vehicle that is missed, or that a mechanic will wait for
OVERRUN_MS = HOUR_MS // 2  # the least for which work past its expected end is taken to go on

# Effort. More is slower, and packs a full workshop better.
MOST_SOLVED = 24  # visits in one programme
NEARBY_DAYS = 4  # by which one of them may move to make room for another
MOST_NODES = 100  # of HiGHS. It is never stopped by the clock, so that runs repeat.
MOST_CUTS = 3  # programmes in which a day that did not fit is forbidden
MOST_LOOSENED = 8  # bays whose visits may get new times to make room for one more
