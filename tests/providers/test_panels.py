"""Panels, fallbacks and judges."""

import itertools

import pytest

from halopeel import HalopeelWarning, InputError, ProviderError, Settings
from halopeel.providers import limits, local
from halopeel.providers.session import Session
from tests.mock_server import MockServer, error
from tests.providers.sessions import draw, in_session, sample, texts

ASKED = [{"role": "user", "content": "Same?"}]


@pytest.fixture
def faults(server):
    """The reply of each model that is down. The others never say the same thing twice."""
    numbers, down = itertools.count(), {}
    server.chat = lambda body: down.get(body["model"]) or f"{body['model']} {next(numbers)}"
    return down


@pytest.fixture
def panel(hosted, faults):
    return hosted | {"model": None, "models": ["a", "b", "c"], "n": 6}


def test_members_take_turns(panel):
    drawn, _ = draw(**panel | {"n": 7})
    assert [reply.model for reply in drawn] == [text[0] for text in texts(drawn)] == list("abcabca")


def test_a_member_shares_its_cache_with_that_model_run_alone(panel, hosted):
    members = ["a", {"model": "b", "system": "Own"}]
    alone, _ = draw(**hosted | {"model": "a", "n": 3, "system": "Run", "seed": 5})
    mixed, usage = draw(**panel | {"models": members, "system": "Run", "seed": 5})
    assert (mixed[::2], usage.requests) == (alone, 3)
    after, usage = draw(**hosted | {"model": "b", "n": 3, "system": "Own", "seed": 5})
    assert (mixed[1::2], usage.requests) == (after, 0)


def test_keys_and_headers_go_only_to_their_own_endpoint(panel, server, monkeypatch):
    monkeypatch.setenv("RUN_KEY", "run-key")
    monkeypatch.setenv("OWN_KEY", "own-key")
    with MockServer() as keyed, MockServer() as keyless:
        own = {"base_url": keyed.url, "api_key_env": "OWN_KEY", "headers": {"X-B": "own-header"}}
        members = ["a", {"model": "b", **own}, {"model": "c", "base_url": keyless.url}]
        draw(**panel | {"models": members}, api_key_env="RUN_KEY", headers={"X-A": "run-header"})
    secrets = ["run-key", "run-header", "own-key", "own-header"]
    seen = [[word for word in secrets if word in str(s.headers)] for s in (server, keyed, keyless)]
    assert seen == [secrets[:2], secrets[2:], []]


@pytest.mark.parametrize("fault", [error(401), error(404), error(503)])
@pytest.mark.parametrize(("members", "down"), [("ab", "a"), ("abc", "b"), ("abc", "ac")])
def test_the_rest_answer_for_members_that_are_down(panel, server, faults, fault, members, down):
    faults |= dict.fromkeys(down, fault)
    panel["models"] = list(members)

    async def rounds(session):
        first = await sample(session, "1", range(4)) + await sample(session, "1", range(4, 6))
        server.chats.clear()
        return first, await sample(session, "2")

    with pytest.warns(HalopeelWarning, match="rest of the panel") as warned:
        first, second = in_session(rounds, **panel)
    assert len(warned) == len(down)
    assert len(set(texts(first + second)) - {None}) == 12
    assert not [body for body in server.chats if body["model"] in down]
    with pytest.warns(HalopeelWarning):
        assert in_session(rounds, **panel, offline=True) == (first, second)


def test_a_member_is_tried_again_after_a_pause(panel, faults, monkeypatch):
    monkeypatch.setattr(limits, "_FIRST_PAUSE", 0)
    faults["b"] = error(503)

    async def work(session):
        await sample(session, "1")
        faults.clear()
        return await sample(session, "2")

    with pytest.warns(HalopeelWarning):
        assert [reply.model for reply in in_session(work, **panel)] == list("abcabc")


def test_a_panel_that_is_all_refused_ends_the_run(panel, faults):
    faults |= dict.fromkeys("abc", error(401))
    with pytest.raises(ProviderError, match="refused the key") as caught:
        draw(**panel)
    assert caught.value.fatal


def test_an_outage_of_all_members_costs_only_its_own_prompt(panel, faults):
    faults |= dict.fromkeys("abc", error(503))

    async def work(session):
        failed = await sample(session, "1")
        faults.clear()
        return failed, await sample(session, "2")

    failed, later = in_session(work, **panel)
    assert [(reply.status, reply.model) for reply in failed] == [(503, name) for name in "abcabc"]
    assert None not in texts(later)


def test_a_spent_budget_is_no_members_fault(panel):
    with pytest.raises(ProviderError, match="request budget of 4"):
        draw(**panel, max_requests=4)


def test_a_member_listed_twice_is_refused(panel):
    with pytest.raises(InputError, match="a twice"):
        draw(**panel | {"models": ["a", "b", "a"]})


def test_local_stays_local_beside_a_base_url(panel):
    session = Session(Settings(**panel | {"models": ["a", "local"]}, judge="j", fallback="f"))
    assert session.models == ["a", local.DEMO_MODEL]
    assert (session.judge.name, session.fallback_model) == ("j", "f")
    assert {session.model, "a", "f"} < set(session.possible_models)


@pytest.mark.parametrize(
    ("settings", "parts"), [({"fallback": "big"}, {}), ({}, {"fallback": True})]
)
def test_the_fallback(hosted, faults, settings, parts):
    def big(prompt):
        return f"big {prompt}"

    async def work(session):
        return await sample(session, indices=range(3), role="fallback"), session.total["requests"]

    drawn, requests = in_session(work, dict.fromkeys(parts, big), **hosted, **settings)
    assert [(reply.model, reply.text[:3]) for reply in drawn] == [("big", "big")] * requests
    assert requests == 3
