"""Recording metrics, and writing them out for Prometheus."""

from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from itertools import product
from time import time
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.metrics import disable_created_metrics

from pitplan.runtime import metric_list
from pitplan.runtime.metric_list import Metric
from pitplan.runtime.trouble import cause_of
from pitplan.store.status import Status

NO_PROFILE = "(none)"
_SECONDS_AN_HOUR = 3600
_CENTS_A_UNIT = 100

Gauges = Mapping[str, Mapping[tuple[str, ...], float]]  # by metric and labels


class Metrics:
    """One worker's counters and histograms. Gauges are not kept, but worked out for each scrape."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = CollectorRegistry()
        self._families: dict[str, Any] = {}  # by name
        self._series: dict[tuple[str, ...], Any] = {}  # by name and labels
        self._gauges: list[GaugeMetricFamily] = []
        self._version = version("pitplan")
        ProcessCollector(registry=self._registry)
        self._registry.register(self)
        for metric in metric_list.METRICS:
            if metric.kind != "gauge":
                self._register(metric)

    def _register(self, metric: Metric) -> None:
        """Create a counter or a histogram, with a series at zero for all labels that are known beforehand."""
        label_names = list(metric.labels)
        family: Counter | Histogram
        if metric.kind == "counter":
            family = Counter(metric.name, metric.help, label_names, registry=self._registry)
        else:
            family = Histogram(
                metric.name, metric.help, label_names, registry=self._registry, buckets=metric.buckets
            )
        self._families[metric.name] = family
        for labels in product(*metric.labels.values()):
            self._series[metric.name, *labels] = family.labels(*labels) if labels else family

    def count(self, metric: Metric, *labels: str, by: int = 1) -> None:
        """Add to a counter."""
        key = (metric.name, *labels)
        if key not in self._series:  # One of its labels is a name from the brokers file.
            self._series[key] = self._families[metric.name].labels(*labels)
        self._series[key].inc(by)

    def observe(self, metric: Metric, seconds: float, *labels: str) -> None:
        """Add a duration to a histogram."""
        self._series[metric.name, *labels].observe(seconds)

    def collect(self) -> Iterable[GaugeMetricFamily]:
        """Hand the gauges to the registry, which calls this during `exposition`."""
        return self._gauges

    def exposition(
        self, ready: bool, status: Status | None, profiles: Iterable[str], from_reports: Gauges
    ) -> bytes:
        """Return every metric in Prometheus's text format.

        Without `status`, the shared gauges are left out: a gap is truer than a stale value.
        """
        gauges = [_gauge(metric_list.READY, {(): ready}), _gauge(metric_list.BUILD, {self._version: 1})]
        if status:
            gauges += _backlog_gauges(status)
            gauges += _broker_gauges(status)
            gauges += _workshop_gauges(status)
            gauges += _fleet_gauges(status, profiles)
            gauges.append(_fault_gauge(status))
            for metric in metric_list.METRICS:
                if metric.name in from_reports:
                    gauges.append(_gauge(metric, from_reports[metric.name]))
        self._gauges = gauges
        return generate_latest(self._registry)


def _backlog_gauges(status: Status) -> Iterator[GaugeMetricFamily]:
    yield _gauge(metric_list.CATALOGUE, {status.config_version or "": 1})
    yield _gauge(metric_list.LAG, status.lag)
    yield _gauge(metric_list.OLDEST, status.oldest_seconds)
    yield _gauge(metric_list.BACKLOG, status.backlog)
    yield _gauge(metric_list.SET_ASIDE, {(): status.set_aside})
    yield _gauge(metric_list.HELD, {(): status.dead_letters})
    yield _gauge(metric_list.ORPHANED, {(): len(status.orphans)})


def _broker_gauges(status: Status) -> Iterator[GaugeMetricFamily]:
    is_up = {}
    causes = {}
    for endpoint, problem in status.brokers.items():
        is_up[endpoint] = not problem
        if problem:
            causes[endpoint, cause_of(problem)] = 1
    yield _gauge(metric_list.BROKER_UP, is_up)
    yield _gauge(metric_list.BROKER_TROUBLE, causes)


def _workshop_gauges(status: Status) -> Iterator[GaugeMetricFamily]:
    known = {name: figures for name, figures in status.workshops.items() if figures.known}
    for field, metric in metric_list.WORKSHOP.items():
        scale = _SECONDS_AN_HOUR if field.endswith("hours") else 1
        yield _gauge(metric, {name: scale * getattr(figures, field) for name, figures in known.items()})

    # This counts down at each scrape, since the figures are stored only when the workshop has a turn.
    now = time()
    seconds_left = {
        name: figures.book_by_ms / 1000 - now for name, figures in known.items() if figures.to_book
    }
    yield _gauge(metric_list.TIME_TO_BOOK, seconds_left)


def _fleet_gauges(status: Status, profiles: Iterable[str]) -> Iterator[GaugeMetricFamily]:
    """Yield the fleet's totals for each profile that is in the catalogue, or that some vehicle has."""
    in_use = {profile for _, profile in status.fleet}
    all_profiles = sorted(in_use.union(profiles))
    for figure, metric in metric_list.FLEET.items():
        divisor = _CENTS_A_UNIT if figure == "savings_cents" else 1
        totals = {
            profile or NO_PROFILE: status.fleet.get((figure, profile), 0) / divisor
            for profile in all_profiles
        }
        yield _gauge(metric, totals)


def _fault_gauge(status: Status) -> GaugeMetricFamily:
    counts = {}
    for (lamp, has_rule), count in status.open_faults.items():
        counts[lamp, "yes" if has_rule else "no"] = count
    return _gauge(metric_list.OPEN_FAULTS, counts)


def _gauge(metric: Metric, values: Mapping[Any, float]) -> GaugeMetricFamily:
    """Return a gauge with these values, each under a tuple of its labels or under its only label."""
    family = GaugeMetricFamily(metric.name, metric.help, labels=list(metric.labels))
    for key, value in values.items():
        labels = key if isinstance(key, tuple) else (key,)
        family.add_metric(labels, float(value))
    return family
