"""Recording metrics, and writing them out for Prometheus."""

from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from itertools import product
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.metrics import disable_created_metrics

from pitplan.runtime import metric_list as listed
from pitplan.runtime.metric_list import Metric
from pitplan.store.status import Status

NO_PROFILE = "(none)"
Gauges = Mapping[str, Mapping[tuple[str, ...], float]]  # by metric and labels


class Metrics:
    """One worker's counters and histograms."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = CollectorRegistry()
        self._series: dict[tuple[str, ...], Any] = {}
        self._families: dict[str, Any] = {}
        self._version = version("pitplan")
        self._gauges: list[GaugeMetricFamily] = []
        ProcessCollector(registry=self._registry)
        self._registry.register(self)
        for metric in listed.METRICS:
            common: Any = {"labelnames": list(metric.labels), "registry": self._registry}
            if metric.kind == "gauge":
                continue
            family = self._families[metric.name] = (
                Counter(metric.name, metric.help, **common)
                if metric.kind == "counter"
                else Histogram(metric.name, metric.help, buckets=metric.buckets, **common)
            )
            for values in product(*metric.labels.values()):
                self._series[metric.name, *values] = family.labels(*values) if values else family

    def count(self, metric: Metric, *labels: str, by: int = 1) -> None:
        if (key := (metric.name, *labels)) not in self._series:  # It has a name from the brokers file.
            self._series[key] = self._families[metric.name].labels(*labels)
        self._series[key].inc(by)

    def observe(self, metric: Metric, seconds: float, *labels: str) -> None:
        self._series[metric.name, *labels].observe(seconds)

    def collect(self) -> Iterable[GaugeMetricFamily]:
        return self._gauges

    def exposition(
        self, ready: bool, status: Status | None, profiles: Iterable[str], reckoned: Gauges
    ) -> bytes:
        """Without `status`, the shared gauges are left out: a gap is truer than a stale value."""
        self._gauges = [_gauge(listed.READY, {"": ready}), _gauge(listed.BUILD, {self._version: 1})]
        if status:
            self._gauges += _shared(status, profiles)
            self._gauges += (
                _gauge(each, reckoned[each.name]) for each in listed.METRICS if each.name in reckoned
            )
        return generate_latest(self._registry)


def _shared(status: Status, profiles: Iterable[str]) -> Iterator[GaugeMetricFamily]:
    yield _gauge(listed.CATALOGUE, {status.config_version or "": 1})
    yield _gauge(listed.LAG, status.lag)
    yield _gauge(listed.OLDEST, status.oldest_seconds)
    yield _gauge(listed.BACKLOG, status.backlog)
    yield _gauge(listed.SET_ASIDE, {"": status.set_aside})
    yield _gauge(listed.HELD, {"": status.dead_letters})
    yield _gauge(listed.BROKER_UP, {name: not problem for name, problem in status.brokers.items()})
    causes = {(name, problem.partition(":")[0]): 1 for name, problem in status.brokers.items() if problem}
    yield _gauge(listed.BROKER_TROUBLE, causes)
    for figure, metric in listed.WORKSHOP.items():
        scale = 3600 if figure.endswith("hours") else 1
        yield _gauge(
            metric,
            {name: scale * getattr(each, figure) for name, each in status.workshops.items() if each.known},
        )
    names = sorted({*profiles, *(profile for _, profile in status.fleet)})
    for figure, metric in listed.FLEET.items():
        unit = 100 if figure == "savings_cents" else 1
        yield _gauge(
            metric, {name or NO_PROFILE: status.fleet.get((figure, name), 0) / unit for name in names}
        )


def _gauge(metric: Metric, values: Mapping[Any, float]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(metric.name, metric.help, labels=list(metric.labels))
    for label, value in values.items():
        family.add_metric(label if isinstance(label, tuple) else [label] * bool(metric.labels), float(value))
    return family
