"""The constants by which readings are believed, each with what it trades.

After changing one, run `tests/vehicle/meters` and `make bench ARGS=buses`.
"""

# Penalties, in units of one new reading's evidence. A higher one rejects more faults, and is slower to
# believe a real change.
METER_CHANGE = 3.5  # so four readings must agree before a new meter is believed
UNCONFIRMED = 1.75  # an odd step at either end, with no reading beyond to bear it out, or past other readings
DROP_FIRST = 0.1  # disowning the earliest reading
DROP_SECOND = 1.9  # disowning a second that agrees with it
ROUGHNESS = 0.1  # settles ties in favour of steady use; more would distrust busy days

# What doubtful readings count for. More lets error codes outvote a meter; less ignores a true standstill.
ZERO = 0.001  # zero is what a failing sensor says
REPEATED = 0.3  # a value that has been seen before

# Times the usual rate. Lower catches smaller spikes, and distrusts more long trips.
CATCH_UP_RATE = 2.5  # that a stuck meter may have missed
ODD_RATE = 5  # needs a later reading to confirm it
WILD_RATE = 50  # impossible, for a counter that has no limit of its own

ODD_GAP_DAYS = 3 * 365  # a longer silence is taken for a wrong clock; less would doubt long lay-ups

# In finding the usual rate. Longer lets standstills and silences pull it down.
WEEKEND_DAYS = 3  # of standing still that count as use
LONGEST_VOTE_DAYS = 31  # the most weight that one step has

STUCK_DAYS = 2  # A meter that has not moved for less than this is never taken to be stuck.
