import asyncio
import json
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

from halopeel import (
    HalopeelWarning,
    InputError,
    NoAnswerError,
    ProviderError,
    Settings,
    arobust_answer,
    robust_answer,
    select,
)
from halopeel.providers import Completion
from halopeel.testing import ScriptedEmbedder, ScriptedSampler


def ask(replies, prompt="Capital?", **options):
    sampler = ScriptedSampler(replies)
    return robust_answer(prompt, sampler=sampler, embedder=ScriptedEmbedder(), **options)


def test_the_answer_and_its_evidence():
    answer = ask(["Sydney", "Canberra", "Canberra", "Canberra"])
    assert (str(answer), answer.index, answer.usage.requests) == ("Canberra", 1, 16)
    assert (answer.confidence, answer.abstained, answer.certified) == (11 / 16, False, True)
    assert [(s.depth, s.innermost) for s in answer.samples[:2]] == [(8, False), (16, True)]
    printed = json.loads(json.dumps(answer.to_dict()))
    assert printed["samples"][0]["text"] == "Sydney"
    assert all(hasattr(answer, name) for name in printed)


def test_sync_and_async_calls_work_inside_a_running_loop():
    async def notebook():
        return ask(["a"]).text, (await arobust_answer("q", sampler=ScriptedSampler(["b"]))).text

    assert asyncio.run(notebook()) == ("a", "b")


def test_plain_methods_serve_as_sampler_and_embedder():
    class Mine:
        def sample(self, request):
            return "b" if request.index else "a"

        def embed(self, texts):
            return np.eye(len(texts))

    assert robust_answer("q", n=3, sampler=Mine(), embedder=Mine()).text == "b"


def test_a_plain_sampler_gets_the_whole_concurrency():
    class Together:
        barrier = threading.Barrier(40, timeout=30)

        def sample(self, request):
            self.barrier.wait()
            return "a"

    assert robust_answer("q", n=40, concurrency=40, sampler=Together()).text == "a"


def test_what_never_votes():
    replies = [
        *["  "] * 3,
        Completion("", refusal="I cannot"),
        Completion("partial", "content_filter"),
        Completion("<think>hm", "length"),
        Completion("<think>Sydney?</think> Canberra", "length"),
    ]
    answer = ask(replies, n=7)
    reasons = ["blank"] * 3 + ["refused", "filtered", "only reasoning", None]
    assert [sample.left_out for sample in answer.samples] == reasons
    assert (answer.text, answer.samples[6].truncated) == ("Canberra", True)


def test_a_whole_reply_is_preferred_to_a_truncated_twin():
    assert ask([Completion("a", "length"), "a"], n=2).index == 1


@pytest.mark.parametrize(
    ("reply", "message"),
    [(Completion("", "length"), "16 blank.*max-tokens"), (Completion("", refusal="no"), "refused")],
)
def test_with_no_usable_sample_the_error_says_why(reply, message):
    with pytest.raises(NoAnswerError, match=message):
        ask([reply])


def test_failed_samples_down_to_the_minimum():
    with pytest.warns(HalopeelWarning, match="8 of 16 samples failed"):
        assert ask(["a", ProviderError("down")]).text == "a"
    with pytest.raises(ProviderError, match="Only 6 of 16 samples arrived, and min_samples is 8"):
        ask(["a", ProviderError("down"), ProviderError("down")])


def test_adaptive_sampling_stops_only_when_the_answer_is_clear():
    assert ask(["Paris"], adaptive=True).usage.requests == 4
    assert ask(["Paris", "Rome"], adaptive=True).usage.requests == 16
    assert ask(["Paris"], adaptive=True, min_confidence=0.85).usage.requests == 8


def test_messages_and_options_reach_the_sampler():
    sampler = ScriptedSampler(["a"])
    robust_answer([{"role": "user", "content": "q"}], n=2, sampler=sampler, system="s", seed=10)
    assert [m["content"] for m in sampler.requests[0].messages] == ["s", "q"]
    assert [r.options for r in sampler.requests] == [
        {"temperature": 1, "seed": s} for s in (10, 11)
    ]


def test_arguments_override_the_file(tmp_path):
    (tmp_path / "s.toml").write_text("n = 3\nrefusal = 'Hm.'\nmin_confidence = 1")
    with pytest.warns(HalopeelWarning, match=r"cannot pass 0\.8"):
        answer = ask(["a"], config=tmp_path / "s.toml", n=5)
    assert (len(answer.samples), answer.text) == (5, "Hm.")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prompt": " "}, "prompt is empty"),
        ({"prompt": [{"content": "q"}]}, "chat messages"),
        ({"prompt": "x" * 8_000_001}, "Shorten"),
        ({"n": 0}, "'n'.*greater than or equal to 1"),
        ({"n": True}, "'n'"),
        ({"n": 10**6}, "1024"),
        ({"temprature": 1}, "Did you mean 'temperature'"),
        ({"base_url": "localhost:80"}, "full address"),
        ({"options": {"n": 4}}, "remove n"),
        ({"offline": True, "refresh": True}, "drop refresh"),
        ({"config": "absent.toml"}, "Cannot read"),
        ({"config": {"version": 2}}, "Upgrade"),
        ({"key": "city"}, "function"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        ask(["a"], **options)


@pytest.mark.parametrize(
    ("texts", "embeddings", "message"),
    [
        ("abc", None, "list"),
        ([], None, "list"),
        (["a", "b"], [[1, 0]], "one embedding per text"),
        (["a", "b"], [[1, 0], [0, 0]], "Row 1 is a zero vector"),
        (["a", "b"], [[np.nan, 0], [0, 1]], "Row 0 holds NaN"),
    ],
)
def test_bad_selections(texts, embeddings, message):
    with pytest.raises(InputError, match=message):
        select(texts, embeddings=embeddings)


def test_a_blank_text_may_have_a_zero_vector():
    assert select(["", "a", None], embeddings=[[0, 0], [1, 0], [0, 0]]).index == 1


def test_settings_answers_and_errors_pickle():
    for value in (Settings(n=3), ask(["a", "b", "a"])):
        assert pickle.loads(pickle.dumps(value)) == value
    assert pickle.loads(pickle.dumps(ProviderError("x", status=429))).status == 429
    with pytest.raises(InputError, match="Did you mean"):
        Settings(modle="x")


def test_importing_and_help_load_nothing_heavy():
    heavy = ["openai", "voyageai", "xllamacpp", "wordllama", "matplotlib", "starlette", "networkx"]
    script = "import sys, halopeel.cli; halopeel.cli.main(['--help'], standalone_mode=False)"
    script += f"; assert not sys.modules.keys() & {heavy}"
    assert b"Commands" in subprocess.check_output([sys.executable, "-c", script])
