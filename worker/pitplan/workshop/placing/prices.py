"""What each option would cost one need, and what leaving it for later would."""

from math import inf

from pitplan.exchange.needs import COST_STEPS, Needs, Task
from pitplan.exchange.spans import without
from pitplan.messages.values import DAY_MS
from pitplan.workshop.floor.experience import GUESSED_NO_SHOWS
from pitplan.workshop.floor.rules import held_back
from pitplan.workshop.floor.visit import Visit, start_of
from pitplan.workshop.placing import tuning
from pitplan.workshop.placing.context import Context
from pitplan.workshop.placing.open_needs import OpenNeed, can_wait
from pitplan.workshop.placing.options import Option

_LEADING_TASK = 3  # The promise of a visit's most urgent task counts this many times, so others move first.
_SLIP_DAYS = 14  # A limit that is further off than this is at no risk from a slip.


def cost_on(costs: tuple[int, ...], first_day: int, day: int) -> int:
    """Return a need's own cost on a day. Beyond the days that its vehicle priced, it goes on rising."""
    if not costs:
        return 0
    index = max(0, day - first_day)
    if index < len(costs):
        return costs[index]
    last_rise = costs[-1] - costs[max(0, len(costs) - 2)]
    return costs[-1] + (index + 1 - len(costs)) * max(1, last_rise)


def late_day_price(task: Task) -> float:
    return tuning.STATUTORY_LATE_DAY if task.statutory else tuning.LATE_DAY


class NeedPrices:
    """Prices one need in each option, including the penalties for leaving the day that was announced."""

    def __init__(self, context: Context, needs: Needs, found: OpenNeed, promised_days: set[int]) -> None:
        self._context = context
        self._hours = hours = context.hours
        self._needs = needs
        self._found = found
        self._task = task = found.task
        self._step = needs.unit / COST_STEPS / context.unit
        self._wanted_day = min(context.last_day + 1, hours.day_of(min(found.need.wanted_ms, context.ends_ms)))
        self._held_back = held_back(task, hours) if task.earliest_ms or task.parts else []
        self._slip = max(context.outlook.slips, GUESSED_NO_SHOWS if task.statutory else 0.0)
        self._promised_days = promised_days

        self._told_day = 0
        self._promise_price = 0.0
        self._move_price = 0.0
        self._was_late = False
        told = found.told
        if told and told.told_slot and task.component not in told.released:
            self._told_day = hours.day_of(start_of(told))
            self._was_late = task.is_late_at(start_of(told))
            self._move_price = self._price_of_a_move(told)
            is_excused = found.need.excused_until_ms > told.told_slot.end_ms
            keeps_its_day = context.is_promised(told) or told.is_from_upgrade
            if keeps_its_day and not (told.is_pinned or is_excused):
                self._promise_price = tuning.PROMISE * (_LEADING_TASK if _leads(task, told) else 1)

    def _price_of_a_move(self, told: Visit) -> float:
        """Return this task's share of the price of moving its visit.

        The price rises with each day beyond the notice, as a distant visit may well move again.
        """
        days_to_notice = self._told_day - self._context.first_unpromised_day
        return tuning.MOVE * (1 + max(0, days_to_notice)) / max(1, len(told.tasks))

    def of(self, option: Option) -> float:
        """Return the price of doing the task in an option."""
        if self._held_back and not without([(option.from_ms, option.until_ms)], self._held_back):
            return inf
        day = option.day
        price = self._own_cost(day) + tuning.PULL * abs(day - self._wanted_day)
        if self._task.is_late_at(option.from_ms):
            price += self._lateness(day) + self._waiting_for_a_stop(option)
        elif not option.joins and self._found.need.follows is None:  # A repeat's limit is not settled yet.
            price += self._no_second_try(day)
        if day == self._told_day:
            return price
        # A task that nobody has been told of has no move price, but announcing it is a change too.
        price += self._move_price or tuning.MOVE
        if self._promise_price and self._breaks_its_promise(option):
            price += self._promise_price
        return price

    def _breaks_its_promise(self, option: Option) -> bool:
        """Say whether another day breaks the task's promise. It does not if the vehicle is there anyway."""
        if option.stop and option.stop.off_site:
            return False
        told = self._found.told
        if told and told.is_from_upgrade:  # An upgrade is no reason to join two visits that people know of.
            return not (option.joins and option.joins.broken_ms)
        return option.joins is None and option.day not in self._promised_days

    def later(self) -> float:
        """Return the price of leaving the task off the calendar."""
        context = self._context
        leaving = self._move_price + self._promise_price
        if not can_wait(context, self._task):
            day = max(context.last_day, self._told_day) + 2
            return leaving + self._own_cost(day) + self._lateness(day) + tuning.DEAREST
        need = self._found.need
        if not need.costs:
            # If it is wanted within the calendar all the same, leaving it out costs it a visit of its own.
            is_wanted = need.wanted_ms < context.ends_ms
            return leaving + (self._needs.setup_cost / context.unit if is_wanted else 0.0)

        last_day = max(context.last_day + 1, self._found.first_day + len(need.costs) - 1)
        if self._task.latest_ms is not None:
            last_day = min(last_day, self._hours.day_of(self._task.latest_ms))
        days = range(context.last_day + 1, max(last_day, context.last_day + 1) + 1)
        setup = self._needs.setup_cost + sum(access.cost for access in self._task.access)
        prices = [setup / context.unit + min(map(self._own_cost, days))]
        prices += [self._step * visit.cost for visit in need.later if visit.start_ms >= context.ends_ms]
        return leaving + min(prices)

    def _own_cost(self, day: int) -> float:
        """Return the vehicle's own cost for the task on a day, as a price within plus or minus `DEAREST`."""
        cost = self._step * cost_on(self._found.need.costs, self._found.first_day, day)
        return max(-tuning.DEAREST, min(tuning.DEAREST, cost))

    def _lateness(self, day: int) -> float:
        """Return the price of being past the limit until a day."""
        told = self._found.told
        if told and told.was_late_at_upgrade and day == self._told_day:
            return 0.0
        limit_day = self._hours.day_of(self._task.latest_ms or 0)
        days = tuning.PASSED_DAYS + max(0, day - max(self._context.board.today, limit_day))
        if self._was_late and day > self._told_day:
            # Otherwise a full workshop would put late work off for ever, to keep other work on time.
            days += 2 * tuning.PASSED_DAYS
        return days * late_day_price(self._task)

    def _waiting_for_a_stop(self, option: Option) -> float:
        """Return the price of the hours for which late work would wait on its day, until a stop begins."""
        spans = self._hours.spans(option.day)
        if option.stop is None or option.joins or not spans:
            return 0.0
        could_start_ms = max(spans[0][0], self._context.soonest_ms(self._found.told or Visit("", "")))
        if not self._task.is_late_at(could_start_ms):
            return 0.0
        return max(0, option.from_ms - could_start_ms) / DAY_MS * late_day_price(self._task)

    def _no_second_try(self, day: int) -> float:
        """Return the price of the risk that a visit on this day slips, and is then not done before its limit.

        The limit may come sooner than forecast, so the risk is averaged over the two ends of its margin.
        Statutory work always carries some risk, even where nothing has slipped so far.
        """
        latest_ms = self._task.latest_ms
        if not self._slip or latest_ms is None:
            return 0.0
        soonest_ms = latest_ms - self._found.need.margin_ms
        chance = (self._chance_of_slipping(day, soonest_ms) + self._chance_of_slipping(day, latest_ms)) / 2
        return tuning.PASSED_LIMIT * chance

    def _chance_of_slipping(self, day: int, limit_ms: int) -> float:
        """Return the chance that a visit slips from a day, and from each later one that is within a limit."""
        if limit_ms > self._hours.begins_ms(day) + _SLIP_DAYS * DAY_MS:
            return 0.0
        limit_day = self._hours.day_of(limit_ms)
        tries = self._hours.open_days(day + 1, limit_day)
        spans = self._hours.spans(limit_day)
        if limit_day > day and spans and limit_ms < spans[0][0]:
            tries -= 1
        # Bad days come in runs, so a second slip is likelier than the first.
        chance: float = self._slip ** (1 + tries / 2)
        return chance


def _leads(task: Task, visit: Visit) -> bool:
    """Say whether a task is the one in its visit whose limit comes first."""
    first = min(visit.tasks, key=lambda other: other.latest_ms or inf, default=task)
    return first.component == task.component
