"""What each option would cost one need, and what leaving it for later would."""

from math import ceil, inf

from pitplan.exchange.garages import Garage, garages_for
from pitplan.exchange.hours import Hours
from pitplan.exchange.model import Slot
from pitplan.exchange.needs import COST_STEPS, Needs, Task
from pitplan.exchange.spans import without
from pitplan.exchange.stands import idle_while_open_ms
from pitplan.messages.values import DAY_MS, HOUR_MS
from pitplan.workshop.floor.experience import GUESSED_NO_SHOWS
from pitplan.workshop.floor.outside import is_too_late_to_drop
from pitplan.workshop.floor.rules import held_back
from pitplan.workshop.floor.visit import Visit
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
        self._promised_days = promised_days
        able_garages = garages_for(hours, [task])
        self._garages = [] if task.at_home else able_garages  # if it must go to one
        self._standby: Garage | None = None  # which could take the task if it slipped at home
        if task.at_home and able_garages:
            self._standby = _quickest(able_garages)
        needs_a_second_try = task.statutory or not task.at_home
        self._slip = max(context.outlook.slips, GUESSED_NO_SHOWS if needs_a_second_try else 0.0)
        self._by_day: dict[tuple[int, bool], float] = {}  # and by whether it is late

        self._told_day = 0
        self._told_garage: str | None = None
        self._promise_price = 0.0
        self._move_price = 0.0
        self._was_late = False
        self._is_too_late_to_drop = False
        told = found.told
        if told and told.told_slot and task.component not in told.released:
            self._take_in_what_was_told(told, told.told_slot)

    def _take_in_what_was_told(self, told: Visit, slot: Slot) -> None:
        """Note the task's announced day and place, and what leaving them would cost."""
        context = self._context
        self._told_day = self._hours.day_of(slot.start_ms)
        self._told_garage = slot.garage
        self._was_late = self._task.is_late_at(slot.start_ms)
        self._move_price = self._price_of_a_move(told)
        self._is_too_late_to_drop = is_too_late_to_drop(context.board, slot)
        is_excused = self._found.need.excused_until_ms > slot.end_ms
        keeps_its_day = context.is_promised(told) or told.is_from_upgrade or self._is_too_late_to_drop
        if keeps_its_day and not (told.is_pinned or is_excused):
            self._promise_price = tuning.PROMISE * (_LEADING_TASK if _leads(self._task, told) else 1)

    def _price_of_a_move(self, told: Visit) -> float:
        """Return this task's share of the price of moving its visit.

        The price rises with each day beyond the notice, as a distant visit may well move again.
        """
        days_to_notice = self._told_day - self._context.first_unpromised_day
        return tuning.MOVE * (1 + max(0, days_to_notice)) / max(1, len(told.tasks))

    def of(self, option: Option) -> float:
        """Return the price of doing the task in an option."""
        if not self._is_possible(option):
            return inf
        is_late = self._task.is_late_at(option.from_ms)
        if option.joins and not is_late:  # The vehicle is there anyway, so nothing can slip.
            return self._price_of_the_day(option.day) + self._price_of_the_change(option)
        key = (option.day, is_late)
        if key not in self._by_day:
            risk = self._lateness(option.day) if is_late else self._no_second_try(option.day)
            self._by_day[key] = self._price_of_the_day(option.day) + risk
        price = self._by_day[key] + self._price_of_the_change(option)
        return price + self._waiting_for_a_stop(option) if is_late else price

    def _is_possible(self, option: Option) -> bool:
        """Say whether the task may be done at an option's place, and at any of its times."""
        task = self._task
        if not option.allows(task):
            return False
        if option.garage is None:
            return not self._held_back or bool(without([(option.from_ms, option.until_ms)], self._held_back))
        has_been_asked = (option.day, option.garage.name) == (self._told_day, self._told_garage)
        can_be_asked = option.from_ms >= self._context.soonest_at_ms(option.garage)
        return (has_been_asked or can_be_asked) and task.earliest_ms < option.until_ms

    def _price_of_the_day(self, day: int) -> float:
        return self._own_cost(day) + tuning.PULL * abs(day - self._wanted_day)

    def _price_of_the_change(self, option: Option) -> float:
        """Return the price of an option's differing from the day and the place that were announced."""
        if option.day == self._told_day and option.garage_name == self._told_garage:
            return 0.0
        # A task that nobody has been told of has no move price, but announcing it is a change too.
        price = self._move_price or tuning.MOVE
        if not self._promise_price:
            return price
        if self._breaks_its_promise(option):
            return price + self._promise_price
        if option.day == self._told_day:  # Its new place is as much of a surprise as a new day would be.
            assert self._found.told is not None
            price += tuning.SHORT_NOTICE / max(1, len(self._found.told.tasks))
        return price

    def _breaks_its_promise(self, option: Option) -> bool:
        """Say whether a change breaks the task's promise. It does not if the vehicle is there anyway."""
        if self._is_too_late_to_drop:
            return True
        if option.day == self._told_day or option.is_off_site:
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
        trip, work = self._cost_of_going_out()
        prices = [(setup + trip) / context.unit + min(map(self._own_cost, days))]
        # Work that has to go to a place of its own cannot share a later visit with other work.
        own_visit = (setup + trip) / context.unit if self._task.where and self._garages else 0.0
        for visit in need.later:
            if visit.start_ms >= context.ends_ms:
                prices.append(own_visit + self._step * visit.cost)
        return leaving + min(prices) + (work - self._saving_in_idle_hours()) / context.unit

    def _cost_of_going_out(self) -> tuple[float, float]:
        """Return what the trip and the work would add at the cheapest garage, if the task must go to one."""
        costs = [
            (garage.cost_of_trip(self._needs.downtime_cost), garage.cost_of_work(self._task.work_ms))
            for garage in self._garages
        ]
        return min(costs, key=sum, default=(0.0, 0.0))

    def _saving_in_idle_hours(self) -> float:
        """Return the downtime that the task could save in the week after the calendar, in money."""
        stands = self._needs.stands
        if not stands:
            return 0.0
        week = range(self._context.last_day + 1, self._context.last_day + 8)
        longest_ms = max(idle_while_open_ms(self._hours, stands, day) for day in week)
        trip_ms = min([garage.trip_ms for garage in self._garages], default=0) if self._task.where else 0
        return self._needs.downtime_cost * min(self._task.work_ms + trip_ms, longest_ms) / HOUR_MS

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
        is_a_repeat = self._found.need.follows is not None  # Its limit is not settled yet.
        if not self._slip or latest_ms is None or is_a_repeat:
            return 0.0
        soonest_ms = latest_ms - self._found.need.margin_ms
        chances = []
        for hours, lead_days in self._ways_to_try_again():
            for limit_ms in (soonest_ms, latest_ms):
                chances.append(self._chance_of_slipping(hours, day + lead_days, limit_ms))
        return tuning.PASSED_LIMIT * sum(chances) / len(chances)

    def _ways_to_try_again(self) -> list[tuple[Hours, int]]:
        """Return the hours of the place for a second try, with each number of days that asking may take."""
        if not self._garages:
            return [(self._hours, 0)]
        quickest = _quickest(self._garages)
        # It may also agree to short notice. So sooner is better even if its lead time leaves no second try.
        return [(quickest.hours, ceil(quickest.lead_ms / DAY_MS)), (quickest.hours, 0)]

    def _chance_of_slipping(self, hours: Hours, day: int, limit_ms: int) -> float:
        """Return the chance that a visit slips from a day, and from each later one that is within a limit."""
        if limit_ms > hours.begins_ms(day) + _SLIP_DAYS * DAY_MS:
            return 0.0
        tries = _tries_after(hours, day, limit_ms)
        if self._standby:  # A garage does not share the workshop's bad days, so its days are further tries.
            lead_days = self._standby.lead_ms // DAY_MS
            tries += _tries_after(self._standby.hours, day + lead_days, limit_ms)
        # Bad days come in runs, so a second slip is likelier than the first.
        chance: float = self._slip ** (1 + tries / 2)
        return chance


def _quickest(garages: list[Garage]) -> Garage:
    return min(garages, key=lambda garage: garage.lead_ms)


def _tries_after(hours: Hours, day: int, limit_ms: int) -> int:
    """Return on how many days after `day` a place opens before a limit."""
    limit_day = hours.day_of(limit_ms)
    tries = hours.open_days(day + 1, limit_day)
    spans = hours.spans(limit_day)
    if limit_day > day and spans and limit_ms < spans[0][0]:
        tries -= 1
    return tries


def _leads(task: Task, visit: Visit) -> bool:
    """Say whether a task is the one in its visit whose limit comes first."""
    first = min(visit.tasks, key=lambda other: other.latest_ms or inf, default=task)
    return first.component == task.component
