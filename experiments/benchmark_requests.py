"""Measure what halopeel adds around its requests, against a mock server with a fixed latency.

python -m experiments.benchmark_requests
"""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

from halopeel import robust_answer, select
from halopeel.providers.clients.local import WordLlamaEmbedder
from tests.mock_server import MockServer

CITIES = ["Canberra", "Sydney", "Melbourne", "Perth"]
FRAMES = ["It is {}.", "{} is the capital.", "The capital of Australia is {}.", "{}, I think."]
TEXTS = [frame.format(city) for frame in FRAMES for city in CITIES]


def median_seconds(function, repeats):
    function()
    return statistics.median(timeit.repeat(function, number=1, repeat=repeats))


def varied_server(latency):
    server, texts = MockServer(latency), itertools.cycle(TEXTS)
    server.chat = lambda body: next(texts)
    return server


def run_batch(server, prompts, *flags):
    """The peak memory, in the operating system's unit."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "p.txt").write_text("".join(f"Question {i}?\n" for i in range(prompts)))
        command = [sys.executable, "-m", "halopeel", "batch", "p.txt", "--out", "out.jsonl"]
        command += ["--model", "mock", "--base-url", server.url, "--cache-dir", "cache", *flags]
        process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        return usage.ru_maxrss


def main():
    # First, since a child's peak memory starts from that of its parent.
    peaks = []
    for prompts in (1000, 10_000):
        with varied_server(0) as server:
            peaks.append(run_batch(server, prompts, "-n", "3"))
    print(f"Peak memory, 10,000 prompts against 1,000: {peaks[1] / peaks[0]:.2f}×")

    with varied_server(0.2) as server:
        run_batch(server, 100)
        starts, ends = zip(*server.spans, strict=True)
        busy = (sum(ends) - sum(starts)) / (16 * (max(ends) - min(starts)))
    print(f"Request slots busy in a batch, 16 slots at 0.2 s: {busy:.1%}")

    with varied_server(0.5) as server, tempfile.TemporaryDirectory() as cache:
        options = {"model": "mock", "base_url": server.url, "cache_dir": cache, "refresh": True}
        one, many = (
            median_seconds(lambda n=n: robust_answer("Capital?", n=n, **options), 5)
            for n in (1, 16)
        )
    print(f"16 samples against one, at 0.5 s a request: {many / one:.2f}×")

    vectors = WordLlamaEmbedder().embed(TEXTS)
    seconds = median_seconds(lambda: select(TEXTS, "Capital?", embeddings=vectors), 200)
    print(f"select on 16 distinct short samples, beyond embedding: {1000 * seconds:.1f} ms")


if __name__ == "__main__":
    main()
