import asyncio
import io
import json
import random
import signal
import threading
from collections import Counter
from pathlib import Path

import pytest

from halopeel import Answer, HalopeelError, ProviderError, Settings, arobust_answers, robust_answers
from halopeel.testing import ScriptedEmbedder, ScriptedSampler
from tests.mock_server import Reply, chat_body, error
from tests.providers.test_chat import PASSING_FAULTS

OUT = Path("out.jsonl")


def write_prompts(count):
    Path("p.txt").write_text("".join(f"q{i}\n" for i in range(count)))
    return [f"Answer to q{i}" for i in range(count)]


def column(name):
    return [json.loads(line).get(name) for line in OUT.read_text().splitlines()]


@pytest.fixture
def batch(cli, flags):
    return lambda *more, file="p.txt", **kw: cli(
        "batch", file, "--out", OUT, "-n", 2, *flags, *more, **kw
    )


def test_order_columns_and_usage(batch, server):
    server.chat = lambda body: Reply(chat_body("slow"), delay=0.2) if "first" in str(body) else None
    result = batch(file="-", stdin="id,Prompt,text\n7,first,mine\n8,second,\n")
    assert (result.exit_code, column("text")) == (0, ["slow", "Answer to second"])
    assert (column("id"), column("input_text")) == (["7", "8"], ["mine", ""])
    assert "2 of 2 answered; 4 requests" in result.stderr


def test_a_failed_prompt_gets_a_row_and_is_retried_next_time(batch, server):
    answers = write_prompts(5)
    server.chat = lambda body: error(400, "too long") if "q2" in str(body) else None
    assert batch().exit_code == 1
    assert [bool(e) for e in column("error")] == [False, False, True, False, False]
    server.chat = lambda body: None
    assert (batch().exit_code, column("text"), len(server.chats)) == (0, answers, 12)


@pytest.mark.parametrize("method", ["__init__", "to_dict"])
def test_an_unexpected_exception_fails_only_its_own_row(batch, monkeypatch, method):
    answers, sound = write_prompts(3), getattr(Answer, method)

    def faulty(answer, *arguments, **keywords):
        result = sound(answer, *arguments, **keywords)
        if answer.text == answers[1]:
            raise AttributeError("no such thing")
        return result

    with monkeypatch.context() as patch:
        patch.setattr(Answer, method, faulty)
        for _ in ("first run", "resumed"):
            assert batch().exit_code == 1
            assert column("text") == [answers[0], None, answers[2]]
            assert column("error")[1] == "Unexpected AttributeError: no such thing"
    assert (batch().exit_code, column("text")) == (0, answers)


def test_a_repeated_prompt_is_bought_once(batch, server):
    Path("p.txt").write_text("q\n" * 5)
    batch()
    assert (len(column("text")), len(server.chats)) == (5, 2)


def test_it_resumes_from_a_cut_anywhere(batch, server):
    answers = write_prompts(3)
    batch()
    whole = OUT.read_bytes()
    for length in (0, 5, 15, 16, 100, whole.index(b"\n"), whole.index(b"\n") + 1, len(whole) - 1):
        OUT.write_bytes(whole[:length])
        assert (batch().exit_code, column("text")) == (0, answers)
    assert len(server.chats) == 6


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_killed_it_buys_again_only_what_was_in_flight(batch, flags, server, spawn, wait_until, how):
    answers, server.latency = write_prompts(150), 0.01
    for bought in (30, 150):
        process = spawn("batch", "p.txt", "--out", OUT, "-n", 2, "--concurrency", 4, *flags)
        wait_until(lambda bought=bought: len(server.chats) >= bought)
        process.send_signal(how)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert (batch().exit_code, column("text")) == (0, answers)
    assert len(server.chats) <= 300 + 2 * 4


@pytest.mark.parametrize("prompts", ["q0\nother\n", "q0\n"])
def test_results_from_another_input_are_never_overwritten(batch, prompts):
    write_prompts(2)
    batch()
    before = OUT.read_bytes()
    Path("p.txt").write_text(prompts)
    assert "line 2, holds results from a different input" in batch().stderr
    assert OUT.read_bytes() == before


@pytest.mark.parametrize("content", ["my notes", "my notes\n", '{"prompt": "q0"}\n', "[1]\n"])
def test_nor_is_any_other_file(batch, content):
    write_prompts(1)
    OUT.write_text(content)
    assert (batch().exit_code, OUT.read_text()) == (2, content)


def test_settings_are_not_mixed_in_one_file(batch):
    write_prompts(1)
    batch()
    assert "different settings" in batch("--temperature", 0.1).stderr


def test_a_default_model_that_changes_is_not_mixed_in(cli, server, monkeypatch):
    write_prompts(1)
    monkeypatch.setenv("OPENAI_BASE_URL", server.url)
    monkeypatch.setenv("OPENAI_API_KEY", "key")
    cli("batch", "p.txt", "--out", OUT)
    monkeypatch.delenv("OPENAI_API_KEY")
    assert "another model, gpt-6-luna" in cli("batch", "p.txt", "--out", OUT).stderr


def test_an_answer_does_not_wait_for_the_next_prompt():
    answered = threading.Event()

    def prompts():
        yield "first"
        assert answered.wait(30)
        raise RuntimeError("the source broke")

    results = robust_answers(prompts(), sampler=ScriptedSampler(["a"]))
    assert next(results).text == "a"
    answered.set()
    with pytest.raises(RuntimeError, match="source broke"):
        next(results)


def test_a_source_that_cannot_start_raises_and_does_not_hang():
    closed = io.StringIO()
    closed.close()

    async def first():
        return await anext(arobust_answers(closed, sampler=ScriptedSampler(["a"])))

    with pytest.raises(ValueError, match="closed file"):
        asyncio.run(asyncio.wait_for(first(), 10))


def test_a_budget_stops_it_cleanly(batch, server):
    answers = write_prompts(20)
    result = batch("--max-requests", 15)
    assert (result.exit_code, len(server.chats)) == (1, 15)
    assert "budget" in result.stderr
    assert column("text") == answers[: len(column("text"))]
    assert (batch().exit_code, column("text"), len(server.chats)) == (0, answers, 40)


def test_a_fault_in_the_input_is_found_before_anything_is_bought(batch, server):
    Path("p.jsonl").write_text('{"prompt": "a"}\n{oops')
    assert (batch(file="p.jsonl").exit_code, server.chats, OUT.exists()) == (2, [], False)


def test_a_third_of_requests_failing_over_500_prompts(batch, server):
    answers, rng, served = write_prompts(500), random.Random(0), Counter()
    faults = [*PASSING_FAULTS.values()] * 3 + [Reply(chat_body("late"), delay=3)]
    embedding_faults = [error(429), error(500), Reply("<html>", 503), Reply(cut=True)]

    def chat(body):
        if rng.random() < 1 / 3:
            return rng.choice(faults)
        prompt = body["messages"][0]["content"]
        served[prompt] += 1
        return "A stray answer" if served[prompt] == 1 else None

    server.chat = chat
    server.embed = lambda body: rng.choice(embedding_faults) if rng.random() < 1 / 3 else None
    result = batch("-n", 4, "--timeout", 1)
    assert (result.exit_code, column("text")) == (0, answers)
    assert len(server.chats) > 2700


def test_the_library_call_is_lazy_and_keeps_errors_in_place():
    read = []

    def prompts():
        for i in range(10**9):
            read.append(i)
            yield "" if i == 1 else f"q{i}"

    sampler = ScriptedSampler(lambda request: request.messages[0]["content"])
    results = robust_answers(prompts(), n=2, sampler=sampler, embedder=ScriptedEmbedder())
    first = [str(next(results)) for _ in range(3)]
    results.close()
    assert first == ["q0", "The prompt is empty. Give a question to answer.", "q2"]
    assert len(read) < 1000


def test_the_library_call_yields_an_unexpected_exception_as_an_error():
    def sampler(prompt):
        if prompt == "b":
            raise ZeroDivisionError
        return prompt

    first, failed, last = robust_answers(["a", "b", "c"], n=2, sampler=sampler)
    assert (first.text, str(failed), last.text) == ("a", "Unexpected ZeroDivisionError.", "c")
    assert isinstance(failed, HalopeelError)
    assert isinstance(failed.__cause__, ZeroDivisionError)


def test_the_library_call_raises_what_would_fail_them_all(server, hosted):
    server.chat = lambda body: error(401)
    with pytest.raises(ProviderError, match="refused the key"):
        list(robust_answers(map(str, range(1000)), **hosted))
    assert len(server.chats) <= 16


def test_the_dask_recipe_in_the_docs(hosted):
    from distributed import Client

    page = (Path(__file__).parents[2] / "docs" / "batch.md").read_text(encoding="utf-8")
    recipe = {}
    exec(page.split("## Dask")[1].split("```python")[1].split("```")[0], recipe)
    prompts = [f"q{i}" for i in range(10)]
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with Client(n_workers=2, threads_per_worker=1, **local) as client:
        answers = recipe["answer_on"](client, prompts, Settings(n=2, **hosted), chunk=3)
    assert [answer.text for answer in answers] == [f"Answer to {prompt}" for prompt in prompts]


def test_a_dry_run_estimates_and_sends_nothing(cli, server, flags):
    with Path(flags[1]).open("a") as config:
        config.write(
            "[prices]\nmock = { input = 1000, output = 2000 }\ne = { input = 0, output = 0 }\n"
        )
    arguments = ["batch", "-", "-n", 4, "--max-tokens", 100, *flags]
    prompts = '"One?"\n"Two?"\n" "\n'
    shown = cli(*arguments, "--format", "json", "--dry-run", "--max-cost", 1, stdin=prompts).stdout
    assert "3 prompts: 8 samples to draw, and 0 cached." in shown
    assert "800 in replies, $1.6" in shown
    assert "1 prompts are blank" in shown and "would stop the run at $1.00" in shown
    assert not server.chats

    cli(*arguments, "--out", "out.jsonl", stdin="One?")
    assert (
        "4 samples to draw, and 4 cached" in cli(*arguments, "--dry-run", stdin="One?\nTwo?").stdout
    )
    assert "--out FILE" in cli(*arguments, stdin="One?").stderr


def test_a_batch_stops_at_its_cost_and_resumes(cli, server, flags):
    with Path(flags[1]).open("a") as config:
        config.write(
            "[prices]\nmock = { input = 1e5, output = 0 }\ne = { input = 0, output = 0 }\n"
        )
    arguments = ["batch", "-", "--out", "out.jsonl", "-n", 2, "--concurrency", 1, *flags]
    prompts = "".join(f"Question {i}?\n" for i in range(6))
    stopped = cli(*arguments, "--max-cost", 2, stdin=prompts)
    assert stopped.exit_code == 1 and "--max-cost" in stopped.stderr
    assert len(server.chats) <= 5
    assert "6 of 6 answered" in cli(*arguments, stdin=prompts).stderr
    assert len(server.chats) == 12
