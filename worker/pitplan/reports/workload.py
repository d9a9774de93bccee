"""One vehicle's share of the forecast, as a few totals."""

from pitplan.fleet.preview_findings import Workload
from pitplan.reports.forecast import Forecast
from pitplan.reports.forecast_totals import totals_of
from pitplan.vehicle.planning.dated import DatedUpdate
from pitplan.vehicle.wear.assessment import Assessment


class WorkloadForecast(Forecast):
    """A forecast that keeps nothing of a vehicle once it has given its totals."""

    def of_vehicle(self, assessment: Assessment, update: DatedUpdate | None) -> Workload:
        """Return the work that a vehicle with this plan has in the period."""
        if not assessment.is_planned:
            return Workload()
        self._rows.clear()
        self._sums.clear()
        self._descriptions.clear()
        self.add_vehicle(assessment, update.plan.visits if update else ())
        totals = totals_of(self._rows, list(self._sums.values()))
        return Workload(
            visits=totals.visits,
            hours=totals.hours + totals.outside_hours,
            cost=totals.cost,
            setup_cost=totals.setup_cost,
            garage_cost=totals.garage_cost,
            downtime_cost=totals.downtime_cost,
            failure_cost=totals.failure_cost,
        )
