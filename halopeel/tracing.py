"""OpenTelemetry spans. Unless the application has set a tracer provider, nothing is imported."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

Attributes = dict[str, Any]


@contextmanager
def span(
    name: str,
    attributes: Attributes | None = None,
    *,
    kind: str = "INTERNAL",
    headers: Mapping[str, str] | None = None,
) -> Iterator[Attributes]:
    """Yields the attributes, to which more may be added. `headers` may name its parent.

    An error is recorded by its type alone, since its message may quote a prompt.
    """
    attributes = {} if attributes is None else attributes
    if not _is_configured():
        yield attributes
        return
    from opentelemetry import propagate, trace

    with trace.get_tracer("halopeel").start_as_current_span(
        name,
        context=propagate.extract(headers) if headers else None,
        kind=trace.SpanKind[kind],
        record_exception=False,
        set_status_on_exception=False,
    ) as current:
        try:
            yield attributes
        except Exception as error:
            attributes["error.type"] = type(error).__name__
            raise
        finally:
            current.set_attributes({k: v for k, v in attributes.items() if v is not None})
            if attributes.get("error.type"):
                current.set_status(trace.StatusCode.ERROR)


def trace_headers() -> dict[str, str]:
    """Those that make a request the current span's child."""
    headers: dict[str, str] = {}
    if _is_configured():
        from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

        TraceContextTextMapPropagator().inject(headers)
    return headers


def _is_configured() -> bool:
    provider = getattr(sys.modules.get("opentelemetry.trace"), "get_tracer_provider", None)
    return provider is not None and not type(provider()).__name__.startswith(("Proxy", "NoOp"))
