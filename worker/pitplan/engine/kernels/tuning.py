"""Name every constant that was chosen by measurement, with what it trades.

None bears on whether a plan keeps its rules. After changing one, run `make bench ARGS="quality speed"`.
A cycle is the ideal time between visits.
"""

# How far ahead to look. Further is slower, and makes the last visits of a plan sounder.
HORIZON_CAP = 52  # cycles that a plan covers at most
LOOKAHEAD_CYCLES = 1.5  # priced beyond the horizon
UNPLANNED_VISIT = 0.5  # set-ups charged for a limit passed out there; less leaves more to later plans

# The recursion, which gives the search its start. Wider is slower, and starts it better.
BEAM_WITH_LIMITS = 3  # runners-up kept, as limits make the cost jagged
LAG = 0.25  # set-ups by which a state may trail one that is further on
RUN_REACH = 1.5  # intervals that one visit may reach ahead for tasks
OPPORTUNITIES_BEFORE = 8  # tried before the first due date
OPPORTUNITIES_AFTER = 4  # and after it
BOOKING_REACH = 0.5  # intervals by which a booking may be late and still stand for the next task

# The search. More of any is slower, and finds a cheaper plan a little more often.
SEARCH_DEPTH = 3  # visits that are moved; deeper did not lower long-run cost
ROUNDS = 4  # over all moves
ROUND_GAIN = 0.02  # set-ups that a round must save to earn another
ADAPT_STEPS = 6  # times that tasks and dates adapt to one move
FIRST_HOPE = 0.3  # set-ups by which a move may trail at first, and still be followed up
POLISH_STEPS = 12  # on the final dates
SPARE_VISITS = 8  # that moves may add
REPAIRS = 8  # visits that are tried for tasks that are too soon or too late
OPPORTUNITIES_OPENED = 12  # the nearest, each tried as a new visit

# The size of moves, in cycles. Larger ones escape more ruts, and miss more near optima.
GAP_TO_SPLIT = 0.6  # a shorter gap gets no new visit
GAP_TO_MERGE = 1.1  # visits further apart are not merged
BESIDE = 0.2  # from an opportunity to a visit for what does not fit in it
NUDGE = 0.3  # a visit is nudged by this share of the gap beside it
LEAST_GAP = 0.5  # and that gap counts as at least this
OPPORTUNITY_REACH = 1.2  # how far a visit is moved to join one
STRIDE = 0.3  # how far the quadratic model of dates is trusted

# Giving tasks their visits. More is slower, and nearer to exact.
REMEMBERED = 12  # visits back for which the cost of a life is kept, as each is asked for several times
SHORT_LIFE = 0.6  # intervals; once lives this short only get dearer, shorter ones are not tried
FEW_RIVALS = 8  # components in the knapsack
STEPS_FOR_FEW = 4000  # of its branch and bound
STEPS_FOR_MANY = 200  # with many rivals, greed is nearly best
PIECES_A_LIFE = 8  # long opportunities are cut up so, and each piece takes one visit
MOST_PIECES = 160  # beyond this many in all, the pieces get longer
EFFORT = 6e6  # tasks weighed, after which the search tries no more moves; it bounds the largest problems

# Rules.
EARLY = 0.01  # of the price of passing a limit, for work that is too soon; so it yields only to a limit
LINK_ROUNDS = 2  # in which linked tasks answer each other's visits; more is slower
LEAST_OWN_COST = 0.05  # of a task's cost, that its life is worth however much it includes
NEAR_WINDOW = 1 / 12  # periods by which a booking may come before a window, and still stand for it

# Steadiness against cost.
STANDING_MARGIN = 0.1  # set-ups that a new plan must save to replace a standing one that is due now
BOOKING_GRACE = 0.05  # intervals that a component past its limit may wait for its booking

# Opportunities not announced yet. Counting on them more saves downtime if they come, and costs wear if not.
ASSUMED_GAP = 0.5  # cycles between them, where nothing says
LIKELY_DISCOUNT = 0.35  # off an announced one's worth, were they frequent and long enough for all work
FREQUENT = 4  # in a cycle; with more than this there is no hurry at all
WAITING_WEIGHT = 0.4  # of the downtime that waiting for one may save
