"""Measure the endpoint against a mock upstream, each figure as a ratio within one run.

python -m experiments.benchmark_serve [first-token] [users] [processor] [heavy] [memory]

The mock and `halopeel serve` run as processes of their own, on Linux, whose /proc gives their
processor time and memory. The mock's prose is SmolLM2's, from a recorded study.
"""

import asyncio
import itertools
import json
import multiprocessing
import os
import random
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import aiohttp
import openai
from aiohttp import web

from experiments.benchmark_claims import recorded_prose

FIRST_TOKEN, BETWEEN_WORDS = 0.4, 0.005  # seconds
SHORT_ANSWER = 1.0
NUMBERS = itertools.count()


def run_upstream(listener):
    """A request's `stop` says how many characters to reply with, and after how many seconds."""
    prose, rng = recorded_prose(), random.Random(0)

    async def chat(request):
        body = await request.json()
        size, wait = map(float, body.get("stop") or (0, 0))
        start = prose.find(". ", rng.randrange(len(prose) - int(size) - 1000)) + 2
        texts = [
            prose[start : start + int(size)] or rng.choice(["Canberra."] * 4 + ["It is Sydney."])
            for _ in range(body.get("n", 1))
        ]
        head = {"id": f"chatcmpl-{next(NUMBERS)}", "model": "mock", "created": 0}
        await asyncio.sleep(wait)
        if not body.get("stream"):
            await asyncio.sleep(BETWEEN_WORDS * len(texts[0].split()) * (wait == FIRST_TOKEN))
            messages = [{"role": "assistant", "content": text} for text in texts]
            choices = [{"index": 0, "message": m, "finish_reason": "stop"} for m in messages]
            usage = {"prompt_tokens": 10, "completion_tokens": 10, "total_tokens": 20}
            return web.json_response(head | {"choices": choices, "usage": usage})
        response = web.StreamResponse(headers={"content-type": "text/event-stream"})
        await response.prepare(request)
        for word in [*texts[0].split(), None]:
            delta = {"content": f"{word} "} if word else {}
            choice = {"index": 0, "delta": delta, "finish_reason": None if word else "stop"}
            await response.write(f"data: {json.dumps(head | {'choices': [choice]})}\n\n".encode())
            await asyncio.sleep(BETWEEN_WORDS * bool(wait))
        await response.write(b"data: [DONE]\n\n")
        return response

    app = web.Application(client_max_size=1 << 25)
    app.router.add_post("/v1/chat/completions", chat)
    web.run_app(app, sock=listener, print=None)


@contextmanager
def serving(upstream, *flags):
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        command = [sys.executable, "-m", "halopeel", "serve", "--port", "0", "--model", "mock"]
        command += ["--base-url", upstream, "--cache-dir", folder, *map(str, flags)]
        with subprocess.Popen(command, stderr=log) as process:
            while "/v1" not in (said := Path(log.name).read_text()):
                assert process.poll() is None, said
                time.sleep(0.1)
            try:
                yield said.split("\n")[0].split()[-1], process.pid
            finally:
                process.kill()


def asking(size=0, wait=0, text="What is the capital of Australia?", **more):
    messages = [{"role": "user", "content": f"{text} ({next(NUMBERS)})"}]
    return {"model": "mock", "messages": messages, "stop": [str(size), str(wait)], **more}


async def timed(http, url, body):
    """Seconds to the first token, and to the end."""
    start, first = time.perf_counter(), None
    async with http.post(f"{url}/chat/completions", json=body) as response:
        assert response.status == 200, await response.text()
        async for piece in response.content.iter_any():
            first = first or (time.perf_counter() if b"content" in piece else None)
    return first - start, time.perf_counter() - start


async def first_token(http, upstream):
    async def median(url):
        runs = [await timed(http, url, asking(2400, FIRST_TOKEN, stream=True)) for _ in range(6)]
        return statistics.median(first for first, _ in runs[1:])

    direct = await median(upstream)
    for mode in ("choose", "annotate", "shadow"):
        with serving(upstream, "-n", 8, "--mode", mode) as (url, _):
            print(f"First token of 400 words, {mode}: {await median(url) / direct:.2f}× direct")


async def users(http, upstream):
    async def slowest(count):
        asked = [timed(http, url, asking(0, SHORT_ANSWER)) for _ in range(count)]
        return max(end for _, end in await asyncio.gather(*asked))

    with serving(upstream, "-n", 8) as (url, _):
        _, one, twenty = [await slowest(count) for count in (1, 1, 20)]
    print(f"The slowest of 20 users at once, -n 8: {twenty / one:.2f}× one user ({one:.2f} s)")


def processor_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


async def processor(http, upstream, repeats=40):
    async with openai.AsyncOpenAI(base_url=upstream, api_key="none") as client:
        for count in (3, repeats):
            start = time.process_time()
            for _ in range(count):
                calls = [client.chat.completions.create(**asking(600)) for _ in range(16)]
                await asyncio.gather(*calls)
        bare = (time.process_time() - start) / repeats
    for size, kind in ((600, "of 600 characters"), (0, "of a few words")):
        with serving(upstream, "-n", 16, "--no-judge") as (url, pid):
            for count in (10, repeats):
                start = processor_seconds(pid)
                for _ in range(count):
                    await timed(http, url, asking(size, text="Tell me about Star Wars."))
            ours = (processor_seconds(pid) - start) / repeats
        times = f"{1000 * ours:.0f} ms against {1000 * bare:.0f}"
        print(f"Processor time, 16 samples {kind}: {ours / bare:.1f}× 16 SDK calls ({times})")


async def heavy(http, upstream):
    document = " ".join(recorded_prose().replace(". ", f" {i}. ") for i in range(40))[:4_000_000]
    kinds = {
        "64 samples of 20,000 characters": asking(20_000, halopeel={"n": 64}),
        "a prompt of 4 MB": asking(2000, text=f"Context:\n{document}\n\nSummarize it."),
    }
    with serving(upstream, "-n", 8) as (url, _):

        async def light():
            return (await timed(http, url, asking(0, FIRST_TOKEN)))[1]

        alone = statistics.median([await light() for _ in range(5)])
        for kind, body in kinds.items():
            running, beside = asyncio.ensure_future(timed(http, url, body)), []
            while not running.done():
                beside.append(await light() / alone)
            ratios = (
                f"{statistics.median(beside):.2f}× at the median and {max(beside):.2f}× at worst"
            )
            print(f"Beside {kind} ({running.result()[1]:.0f} s), others take {ratios}")


def megabytes(pid):
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


async def memory(http, upstream):
    async def user(count):
        for number in range(count):
            await timed(http, url, asking(stream=number % 2 == 0))

    for mode in ("choose", "annotate", "shadow"):
        with serving(upstream, "-n", 3, "--mode", mode) as (url, pid):
            sizes = []
            for _ in range(5):
                await asyncio.gather(*(user(250) for _ in range(4)))
                sizes.append(megabytes(pid))
        each = ", ".join(f"{size:.0f}" for size in sizes)
        print(f"Memory after 5,000 requests, {mode}: {sizes[-1] / sizes[0]:.2f}× 1,000 ({each} MB)")


async def measure(names, upstream):
    parts = {
        f.__name__.replace("_", "-"): f for f in (first_token, users, processor, heavy, memory)
    }
    async with aiohttp.ClientSession() as http:
        for name in names or parts:
            await parts[name](http, upstream)


def main():
    with socket.create_server(("127.0.0.1", 0), backlog=1024) as listener:
        multiprocessing.Process(target=run_upstream, args=(listener,), daemon=True).start()
        asyncio.run(measure(sys.argv[1:], f"http://127.0.0.1:{listener.getsockname()[1]}/v1"))


if __name__ == "__main__":
    main()
