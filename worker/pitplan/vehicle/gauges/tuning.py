"""The constants by which gauge readings are believed, each with what it trades.

After changing one, run `tests/vehicle/gauges` and `make bench ARGS=gauges`. Shares are of a life, unless
they are said to be of the range: that is, from the gauge's value when new to its limit.
"""

# Judging one reading.
GATE = 3.5  # deviations beyond which a reading needs another to confirm it; less distrusts more true ones
PAST_LIMIT_GATE = 2.5  # the same, for one that would bring the vehicle in now
LEAST_JUDGING_SPREAD = 0.4  # of the pace, when a reading is judged; more believes early slips
NEWER_THAN_NEW = -0.3  # of the range; no number of readings confirms a value beyond this
REPEAT = 0.01  # the same value again within this much use says nothing new

# A second reading confirms a doubted one if the wear between them is from none to so many times that
# expected, give or take so many deviations. More of either lets two bad readings confirm each other.
AGREEING_PACE = 4
AGREEING_DEVIATIONS = 3
KEPT_AFTER_STEP = 0.1  # of what was known of the pace, once a part has confirmed a sudden change

# A reading looks like a renewal if both of these hold.
NEARLY_NEW = 0.3  # It shows less of the life gone than this.
RENEWAL_DROP = 0.15  # It shows less gone than was thought, by more than this.

# The noise of a reading, as a share of the range.
NOISE = 0.02  # where the catalogue does not say
NOISE_WEIGHT = 3  # as how many readings that guess counts
LEAST_NOISE = 0.002

AS_FITTED = 0.02  # how unlike new parts are
SLOWEST_PACE = 0.1
LATE_END_BOUND = 0.12  # of the squared pace; less lets the late end of the interval run further off
