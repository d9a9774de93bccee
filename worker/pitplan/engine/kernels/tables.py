"""Define the tables that the kernels share. Each `…Row` class names the columns of one, with their types.

Times count from now, on one of two clocks. `op` is the operating clock, which stands still during visits and
opportunities. `cal` is the calendar. By habit `i` is a component, `k` a visit and `o` an opportunity.
A life is the time from one renewal of a component to the next. The present life is the one that it is in now.

A row is a view: after `visit = visits[k]`, setting `visit.op` changes the table.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar, get_type_hints

import numpy as np
from numpy.typing import NDArray

Row = TypeVar("Row")
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indexes = NDArray[np.signedinteger[Any]]

NO_OPPORTUNITY = -1


class Table(Protocol[Row]):
    """Type a NumPy structured array as the kernels use it: `table[i].column`."""

    def __len__(self) -> int: ...
    def __getitem__(self, index: Any, /) -> Row: ...
    def __setitem__(self, index: Any, row: Row, /) -> None: ...


def dtype_of(row: type) -> Any:
    """Return the NumPy type of a table whose columns are the fields of the class `row`."""
    columns = np.dtype(list(get_type_hints(row).items()), align=True)
    # With np.record a row has attributes in plain Python too, as it has under Numba.
    return np.dtype((np.record, columns))


# NumPy's own function, which Numba knows, under a type that mypy takes for a table.
new_rows: Callable[[Any, Any], Any] = np.zeros


def as_array(table: Table[Any]) -> Any:
    """Return the table as NumPy sees it, to slice it or take a column: `as_array(visits)["op"]`."""
    return table


class ComponentRow:
    """Describe a component: the fields of `ClockedComponent`, its rules, and what `pricing` works out."""

    preventive_cost: float
    duration: float
    corrective_cost: float  # 0 if it does not wear
    scale: float
    wear_shape: float  # a NumPy row has a `shape` of its own
    age: float
    wears_on_calendar: bool
    left: float  # until the present life reaches its limit, on each clock
    left_cal: float
    limit: float  # of each later life, on each clock
    limit_cal: float
    replaced: bool  # a failure renews it

    # The fields of the rules in `engine.rules`. All are 0 for a component that lacks the rule.
    waits: bool  # it has a `NotBefore`
    wait: float  # until the present life may end, on each clock
    wait_cal: float
    least: float  # the least length of each later life, on each clock
    least_cal: float
    opens: float  # `Recurring`: the first window of the later lives
    closes: float
    period: float
    risk_cost: float  # `Risk`
    risk_age: float
    risk_scale: float
    risk_shape: float
    risk_on_calendar: bool
    first_span: float  # the whole length of a present life that has a limit of its own
    included_by: int  # the `LinkRow` bits of the components that include it

    # Filled in by `pricing`. "First" is the present life, and "later" is each one after it.
    share: float  # of the set-up
    hazard_cost: float  # what a failure costs beyond the renewal that it saves
    interval: float  # the best length of a later life: x* in the paper
    rate: float  # the long-run cost of a unit of time: φ in the paper
    first_rate: float  # the same for the present life
    risk_lead: float  # the risk's age, less the present life's
    # A life is priced on the clock that will end it, which is its own clock.
    first_on_calendar: bool
    later_on_calendar: bool
    first_birth: float  # when the present life began, on that clock
    first_due: float  # and when it would best end; negative when overdue
    first_base: float  # `life_cost` of the present life if it ends on time; penalties count from here
    later_base: float  # the same for each later life


class OpportunityRow:
    """Describe an opportunity. Rows are by start. The last is at infinity, to spare loops a bounds check."""

    start: float
    end: float
    closes: float  # work that starts here must end by then
    setup_cost: float
    saves: float  # of the downtime: 1, or 0 where the vehicle stands and yet a visit costs it
    pace: float  # operating time per calendar time, on the way here
    usable: bool  # a visit may be put in it
    booked_work: float  # the duration of what is booked; -1 with no booking


class VisitRow:
    """Describe a visit. Its tasks are kept beside the table: see `Schedule`."""

    op: float  # the start, on each clock
    cal: float
    opportunity: int  # `NO_OPPORTUNITY` for an ordinary visit
    resume: float  # the date when the operating clock runs again
    next_opportunity: int  # the first one after that
    locked: bool  # its tasks may not change


class RenewalRow:
    """Store when a component's life began, as a `Moment` does. The present life has `lives.PRESENT`."""

    op: float
    cal: float


class LinkRow:
    """Describe a component that includes others, is included or needs access; or a kind of access.

    Those that include others come first, and kinds of access last.
    """

    component: int  # -1 for access
    bit: int  # 0 for a component that includes none
    needs: int  # the bits of its access
    cost: float  # the true ones; its `ComponentRow` has what its lives are priced with
    duration: float


class Terms(NamedTuple):
    """Hold the prices, horizons and tolerances of the whole problem."""

    setup_cost: float
    downtime_cost: float
    horizon: float  # the plan covers what falls due up to here
    lookahead: float  # costs are counted up to here, so that the plan's last visits are sound too
    tick: float  # a difference in time too small to count
    cent: float  # the same in money
    late_cost: float  # of passing a limit: more than any plan could save
    cycle: float  # the ideal time between visits
    links: Table[LinkRow]


Components = Table[ComponentRow]
Opportunities = Table[OpportunityRow]
Visits = Table[VisitRow]
Renewals = Table[RenewalRow]

COMPONENT = dtype_of(ComponentRow)
OPPORTUNITY = dtype_of(OpportunityRow)
VISIT = dtype_of(VisitRow)
RENEWAL = dtype_of(RenewalRow)
LINK = dtype_of(LinkRow)


class Inputs(NamedTuple):
    """Bundle the tables that describe a problem. No kernel changes them once they are priced."""

    components: Components
    opportunities: Opportunities
    booked: Flags  # [o, i]: component i is booked in opportunity o. Row `NO_OPPORTUNITY` is empty.
    terms: Terms


class Schedule(NamedTuple):
    """Hold a plan's visits in date order. There may be spare rows, so kernels also pass a `count`."""

    visits: Visits
    tasks: Flags  # [k, i]: component i is renewed in visit k


class Moment(NamedTuple):
    """Give one moment on both clocks."""

    op: float
    cal: float
