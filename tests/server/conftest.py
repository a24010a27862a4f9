"""Real `halopeel serve` processes in front of a mock, each shared by many tests."""

import socket

import pytest

from tests.server.served import Served


@pytest.fixture(autouse=True)
def private(monkeypatch):
    """The clients under test send no traces, and can reach nothing but loopback."""
    for name in ("LANGSMITH_TRACING", "LANGCHAIN_TRACING_V2", "LOGFIRE_SEND_TO_LOGFIRE"):
        monkeypatch.setenv(name, "false")
    monkeypatch.setenv("OTEL_SDK_DISABLED", "true")
    monkeypatch.setenv("OPENAI_AGENTS_DISABLE_TRACING", "1")
    resolve = socket.getaddrinfo

    def loopback_only(host, *arguments, **options):
        assert host in ("127.0.0.1", b"127.0.0.1")
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)


@pytest.fixture(scope="package")
def servers(tmp_path_factory):
    """Gives the server with these flags, starting it on first use."""
    started = {}

    def with_flags(*flags):
        if flags not in started:
            started[flags] = Served(tmp_path_factory.mktemp("served"), *flags)
        return started[flags].reset()

    yield with_flags
    for served in started.values():
        served.stop()


@pytest.fixture
def served(servers):
    return servers("--model", "mock", "-n", "5", "--temperature", "0.9", "--keep-alive", "60")


@pytest.fixture
def eager(servers):
    """Its streams begin at once."""
    return servers("--model", "mock", "-n", "3", "--keep-alive", "0.05")
