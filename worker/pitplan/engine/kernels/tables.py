"""The columns of the arrays that kernels share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indexes = NDArray[np.signedinteger[Any]]

# parts[i]: first the fields of `case.Part`, then what `pricing` works out.
PREVENTIVE, DURATION, CORRECTIVE, SCALE, SHAPE, AGE, CLOCK = range(7)
LEFT, LEFT_CAL, LIMIT, LIMIT_CAL = range(7, 11)
SHARE = 11  # of the set-up
INTERVAL = 12  # x*
RATE = 13  # φ
FIRST_DUE = 14  # on the part's own clock; negative when overdue
FIRST_BASE, LATER_BASE = 15, 16  # `life_cost` when renewed on time, from which penalties count
PART_COLUMNS = 17

# stops[w], by start. The last row is at infinity, so that walks need no bounds check.
START, END, STOP_SETUP, PACE, USABLE = range(5)
BOOKED_WORK = 5  # the duration of what is booked; -1 with no booking

# visits[k]. `jobs[k, i]` says whether part i is done in visit k.
OP, CAL = 0, 1  # the start on each clock; a part's CLOCK is one of these
STOP = 2  # -1 outside any
RESUME, NEXT_STOP = 3, 4  # the date when the operating clock runs again, and the first stop after that
LOCKED = 5  # its jobs may not change
VISIT_COLUMNS = 6

# terms[...]
SETUP, DOWNTIME = 0, 1
HORIZON = 2  # the plan covers what falls due up to here
LOOKAHEAD = 3  # costs are counted up to here, so that the plan's last visits are sound too
TICK, CENT = 4, 5  # differences in time and money too small to count
LATE = 6  # the price of passing a limit: more than any plan could save
CYCLE = 7  # the ideal time between visits
TERMS = 8
