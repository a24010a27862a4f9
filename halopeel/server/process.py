"""The server as a process: its log, its traces, and how it ends."""

import logging
import os
import signal
import socket
import sys
import time
from dataclasses import dataclass
from types import FrameType

import uvicorn
from starlette.types import ASGIApp

from halopeel.errors import install_hint, warn
from halopeel.server.access import logger

_SECONDS_AFTER_CTRL_C = 2
# Python's default of 5 ms is paid at each step of a stream while a check has the interpreter.
_SWITCH_SECONDS = 0.0005
_OTLP_VARIABLES = ("OTEL_EXPORTER_OTLP_ENDPOINT", "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")


@dataclass
class Ending:
    grace: float
    """Seconds for the work in hand, after SIGTERM."""
    time: float = 0.0
    """By which it must be done, once a signal has come."""


def run(app: ASGIApp, listener: socket.socket, ending: Ending) -> None:
    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            seconds = ending.grace if sig == signal.SIGTERM else _SECONDS_AFTER_CTRL_C
            self.config.timeout_graceful_shutdown = seconds  # type: ignore[assignment]
            ending.time = time.monotonic() + seconds
            super().handle_exit(sig, frame)

    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    sys.setswitchinterval(_SWITCH_SECONDS)
    _allow_more_sockets()
    # uvicorn raises the signal again when it has finished, and traces are still to be flushed.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    Server(uvicorn.Config(app, log_level="warning")).run([listener])


def export_traces() -> None:
    """If OpenTelemetry's own variables say where to."""
    is_off = os.environ.get("OTEL_SDK_DISABLED", "").lower() == "true"
    if is_off or not any(map(os.environ.get, _OTLP_VARIABLES)):
        return
    try:
        from opentelemetry import trace
        from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
        from opentelemetry.sdk.resources import Resource
        from opentelemetry.sdk.trace import TracerProvider
        from opentelemetry.sdk.trace.export import BatchSpanProcessor
    except ImportError:
        # A platform may set these variables for every process, so this is no reason not to serve.
        warn(f"Traces are not sent, since a package is missing: {install_hint('otel')}.")
        return
    if isinstance(trace.get_tracer_provider(), trace.ProxyTracerProvider):
        name = os.environ.get("OTEL_SERVICE_NAME", "halopeel")
        provider = TracerProvider(resource=Resource.create({"service.name": name}))
        provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter()))
        trace.set_tracer_provider(provider)


def _allow_more_sockets() -> None:
    """The usual limit of 256 or 1,024 open files is less than a busy server's connections."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 8192 if hard == resource.RLIM_INFINITY else min(hard, 8192)
        if soft != resource.RLIM_INFINITY and soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
