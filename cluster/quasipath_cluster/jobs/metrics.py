"""The Prometheus metrics that /metrics reports. Counters restart from zero with the server."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.001, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 10_000)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.jobs = self._gauge("jobs", "Unfinished jobs", "state")
        self.workers = self._gauge("workers", "Workers", "state")
        self.jobs_accepted = self._counter("jobs_accepted", "Jobs accepted")
        self.jobs_ended = self._counter("jobs_ended", "Jobs ended", "state")
        self.workers_lost = self._counter("workers_lost", "Workers that died or were replaced")
        self.tasks_repeated = self._counter("tasks_repeated", "Blocks or preparations run again")
        self.hosts_rested = self._counter("hosts_rested", "Rests of hosts that kept failing")
        self.job_seconds = self._histogram("job_seconds", "Time from submission to result")
        self.block_seconds = self._histogram("block_seconds", "Time that a block computed for")
        for state in ("succeeded", "failed", "cancelled"):
            self.jobs_ended.labels(state)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"quasipath_{name}", meaning, labels, registry=self.registry)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"quasipath_{name}", meaning, labels, registry=self.registry)

    def _histogram(self, name: str, meaning: str) -> Histogram:
        return Histogram(f"quasipath_{name}", meaning, buckets=_SECONDS, registry=self.registry)
