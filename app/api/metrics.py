"""Prometheus metrics. Those of requests are this process's own, and those of jobs the whole service's."""

from collections.abc import Iterator
from functools import cache

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from redis import RedisError

from app.store.jobs import JobStore

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120, 600)


class Metrics(Collector):
    def __init__(self, jobs: JobStore) -> None:
        self._jobs, self._registry = jobs, CollectorRegistry()
        labels = ("method", "route", "status")
        latency = Histogram(
            "surefoot_request_seconds", "Time to answer", labels, registry=self._registry, buckets=_BUCKETS
        )
        self._latency = cache(latency.labels)
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._latency(method, route, status).observe(seconds)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        try:
            load = self._jobs.load()
        except RedisError:
            load = None
        yield GaugeMetricFamily("surefoot_redis_up", "Whether Redis answers", int(load is not None))
        if load:
            yield GaugeMetricFamily("surefoot_queue_depth", "Jobs that wait for a worker", load.waiting)
            yield GaugeMetricFamily("surefoot_queue_age_seconds", "The age of the oldest of them", load.oldest_seconds)
            yield GaugeMetricFamily("surefoot_workers_alive", "Workers, not counting express ones", load.workers)
            yield GaugeMetricFamily("surefoot_express_workers_alive", "Express workers", load.express_workers)
            ended = CounterMetricFamily("surefoot_jobs", "Ended jobs", labels=("kind", "outcome"))
            for name, count in load.outcomes.items():
                ended.add_metric(name.split(), count)
            yield ended
