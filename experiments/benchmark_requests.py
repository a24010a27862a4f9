"""Measure what halopeel adds around its requests: on mock servers, and on the local model.

python -m experiments.benchmark_requests [batch] [billing] [latency] [local]
"""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

from halopeel import robust_answer
from tests.mock_server import MockServer, Reply, choices_body, error

CITIES = ["Canberra", "Sydney", "Melbourne", "Perth"]
FRAMES = ["It is {}.", "{} is the capital.", "The capital of Australia is {}.", "{}, I think."]
TEXTS = [frame.format(city) for frame in FRAMES for city in CITIES]

# The most choices that each gives, and whether it refuses a request for more.
SERVERS = {
    "honours n": (128, False),
    "ignores n": (1, False),
    "caps n at 8": (8, True),
    "refuses n": (1, True),
}


def median_seconds(function, repeats):
    function()
    return statistics.median(timeit.repeat(function, number=1, repeat=repeats))


def varied_server(latency, most=1, refuses=False):
    """It bills a token for each word of the prompt."""
    server, texts = MockServer(latency), itertools.cycle(TEXTS)

    def chat(body):
        if refuses and body.get("n", 1) > most:
            return error(400, f"'n' must be at most {most}")
        replies = list(itertools.islice(texts, min(body.get("n", 1), most)))
        return Reply(choices_body(replies, len(body["messages"][-1]["content"].split())))

    server.chat = chat
    return server


def peak_megabytes(*arguments, cwd=None):
    process = subprocess.Popen([sys.executable, *arguments], cwd=cwd, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def run_batch(server, prompts, *flags):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "p.txt").write_text("".join(f"Question {i}?\n" for i in range(prompts)))
        command = ["-m", "halopeel", "batch", "p.txt", "--out", "out.jsonl", "--model", "mock"]
        command += ["--base-url", server.url, "--cache-dir", "cache", "--no-judge", *flags]
        return peak_megabytes(*command, cwd=folder)


def many_against_one(prompts, repeats, **options):
    with tempfile.TemporaryDirectory() as cache:
        options |= {"cache_dir": cache, "refresh": True, "judge": False}
        one, many = (
            median_seconds(lambda n=n: robust_answer(next(prompts), n=n, **options), repeats)
            for n in (1, 16)
        )
    return many / one


def batch():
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


def billing():
    for kind, limits in SERVERS.items():
        with varied_server(0, *limits) as server:
            answer = robust_answer(
                "word " * 4000, model="mock", base_url=server.url, cache=False, judge=False
            )
        bills = answer.usage.prompt_tokens / 4000
        print(f"A 4,000-token prompt, 16 samples, a server that {kind}: billed {bills:.0f}×")


def latency():
    for kind, limits in SERVERS.items():
        with varied_server(0.5, *limits) as server:
            prompts = itertools.repeat("Capital?")
            ratio = many_against_one(prompts, 5, model="mock", base_url=server.url)
        print(f"16 short samples against one, at 0.5 s, a server that {kind}: {ratio:.2f}×")


def local():
    # Each prompt begins differently, so that none is found in llama.cpp's own cache.
    story = "The ferry left the harbour at dawn and reached the island by noon. " * 33
    prompts = (f"{number}. {story}When did the ferry arrive?" for number in itertools.count())
    ratio = many_against_one(prompts, 3, model="local", max_tokens=16)
    print(f"16 local samples of a 500-token prompt against one, replies of 16 tokens: {ratio:.2f}×")


# Memory comes first, since a child's peak starts from that of its parent.
BENCHMARKS = {
    "batch": batch,
    "billing": billing,
    "latency": latency,
    "local": local,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
