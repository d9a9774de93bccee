"""The prices and the effort with which visits are placed.

Prices are in units of the fleet's usual set-up.
After changing one, run `make bench ARGS="rough working depot"`.
"""

from pitplan.messages.values import HOUR_MS

# Priorities. They are so far apart that a promise outweighs any saving, and a limit outweighs any promise.
DEAREST = 1e3  # A task's own cost is cut off here.
PROMISE = 1e4  # for a task that leaves its promised day
TWICE_IN_A_DAY = 5e5  # for a second visit, which is then made only to keep a limit
LATE_DAY = 1e6  # for each day that a task is past its limit
STATUTORY_LATE_DAY = 1e9
PASSED_DAYS = 7  # Passing a limit at all counts as this many days more.

# Costs.
NIGHT = 7.0  # the least for a night in the workshop. Raising it splits more long visits in two.
SHORT_NOTICE = 12.0  # for a new day within the notice. Less fills idle days, and surprises more drivers.
# For any other change to a visit, and again for each day that it is beyond the notice. No smaller gain is
# pursued. Less is cheaper, and publishes more.
MOVE = 0.02
PULL = 0.001  # for each day from the vehicle's own choice, which has weighed its later visits too
PASSED_LIMIT = 120.0  # times the chance of slipping past it. More comes earlier, and wastes more life.
CROWDED_HOUR = 6.0  # for each hour by which a day is expected to run over. Raising it evens out the days.
USUAL_VISIT_HOURS = 4
# What such an hour really costs, and so the most that a garage is paid to save it. Each usual visit's worth
# of work that runs over leaves a vehicle in for a night.
OVERFLOWING_HOUR = NIGHT / USUAL_VISIT_HOURS
WORTH_PUSHING = 0.1  # the least saving for which other visits are moved

OVERRUN_MS = HOUR_MS // 2  # the least for which work past its expected end is taken to go on

# Effort. All of it is counted, never timed, so that runs repeat. More is slower, and packs a workshop better.
MOST_GROUPINGS = 400  # in one round
MOST_IMPROVING_ROUNDS = 8  # after the last news. Without an end, two moves could undo each other for ever.
MOST_BUNDLES = 6  # of one vehicle's needs, every set of which is priced
MOST_TRIALS = 4  # at pushing others aside, or at taking freed time, for one vehicle in one round
MOST_MOVED = 12  # visits that may get new times to make room for one
MOST_PUSHED_OUT = 4  # visits that may lose their day for one
