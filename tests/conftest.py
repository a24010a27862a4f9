import os
import subprocess
import sys
import time

import pytest
from click.testing import CliRunner
from hypothesis import settings

from halopeel.cli import main
from tests.mock_server import MockServer

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    """No test sees the developer's keys, proxies or cache."""
    for name in list(os.environ):
        if name.startswith(
            ("OPENAI_", "AZURE_", "VOYAGE_", "HALOPEEL_", "OTEL_")
        ) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HALOPEEL_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def server():
    with MockServer() as mock:
        yield mock


@pytest.fixture
def hosted(server):
    """Settings that send everything to the mock server, and retry without waiting."""
    return {"model": "mock", "base_url": server.url, "embedder": "openai:e", "retry_wait": 0}


@pytest.fixture
def flags(hosted, tmp_path):
    path = tmp_path / "hosted.toml"
    path.write_text("".join(f"{name} = {value!r}\n" for name, value in hosted.items()))
    return ["--config", str(path)]


@pytest.fixture
def cli():
    def run(*arguments, stdin=None):
        return CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)

    return run


@pytest.fixture
def spawn():
    """Starts the command as a process of its own."""
    started = []

    def start(*arguments, **options):
        command = [sys.executable, "-m", "halopeel", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.005)

    return wait
