"""The server's counts, for Prometheus. No label holds a client's text."""

from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from halopeel.server.service import Service

_SECONDS = (0.05, 0.1, 0.25, 0.5, 1, 2, 4, 8, 15, 30, 60, 120, 300)
_SHARES = tuple(tenths / 10 for tenths in range(11))


class Metrics(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service
        self.registry = CollectorRegistry()
        ours: dict[str, Any] = {"namespace": "halopeel", "registry": self.registry}
        self._requests = Counter("requests", "Requests.", ["route", "status"], **ours)
        self._latency = Histogram(
            "request_duration_seconds", "To a reply's end.", ["route"], buckets=_SECONDS, **ours
        )
        self._checks = Counter("checks", "Verdicts, and checks that gave none.", ["status"], **ours)
        self._confidence = Histogram("confidence", "Of replies.", buckets=_SHARES, **ours)
        self._abstentions = Counter("abstentions", "Answers that were withheld.", **ours)
        self._repairs = Counter("repairs", "Answers that were repaired.", ["how"], **ours)
        self._claims = Counter("claims", "Claims.", ["verdict"], **ours)
        self._weak_claims = Counter("weak_claims", "Contradicted or unsupported claims.", **ours)
        self._weak_replies = Counter("weak_replies", "Replies with a weak claim.", **ours)
        self.lost_verdicts = Counter("lost_verdicts", "Lines that could not be written.", **ours)
        for status in ("done", "failed", "dropped", "skipped"):
            self._checks.labels(status)
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def count_request(self, route: str, status: int, seconds: float) -> None:
        self._requests.labels(route, str(status)).inc()
        self._latency.labels(route).observe(seconds)

    def count_verdict(self, verdict: Mapping[str, Any]) -> None:
        self._checks.labels(verdict["status"]).inc()
        if verdict.get("confidence") is not None:
            self._confidence.observe(verdict["confidence"])
        if verdict.get("repaired"):
            self._repairs.labels(verdict["repaired"]).inc()
        self._abstentions.inc(bool(verdict.get("abstained")))
        for claim in verdict["claims"]:
            self._claims.labels(claim["verdict"]).inc()
        weak = sum(claim["verdict"] != "supported" for claim in verdict["claims"])
        self._weak_claims.inc(weak)
        self._weak_replies.inc(bool(weak))

    def collect(self) -> Iterator[Metric]:
        """What the session counts anyway, which includes the work of requests that failed."""
        service, run = self._service, self._service.session.run
        tokens = CounterMetricFamily("halopeel_tokens", "Tokens bought.", labels=["kind"])
        for kind in ("prompt", "completion", "cached", "reasoning", "embedding"):
            tokens.add_metric([kind], run.total[f"{kind}_tokens"])
        yield tokens
        for name, meaning, value in (
            ("cost_dollars", "Spent, where the price is known.", run.known_cost),
            ("upstream_requests", "Samples and verdicts asked for.", run.total["requests"]),
            ("cache_hits", "Samples and verdicts found in the cache.", run.total["cache_hits"]),
            ("judge_requests", "Requests to the judge.", run.judging["requests"]),
            ("judge_failures", "Times that it gave no sound verdict.", run.judging["failures"]),
        ):
            yield CounterMetricFamily(f"halopeel_{name}", meaning, value)
        yield GaugeMetricFamily("halopeel_requests_in_flight", "Requests.", service.in_flight)
        yield GaugeMetricFamily("halopeel_checks_in_flight", "Checks.", len(service.checks))
