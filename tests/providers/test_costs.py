import math

import pytest

from halopeel import InputError, ProviderError, Settings, Usage
from halopeel.providers.connections import bill_for, connect
from halopeel.providers.endpoints import OPENAI_URL, Endpoint
from halopeel.providers.messages import as_messages
from halopeel.providers.protocols import Completion
from tests.mock_server import Reply, chat_body
from tests.providers.sessions import draw, in_session

PRICES = {"mock": {"input": 1000, "output": 2000, "cached_input": 100}}
EACH = 0.011  # 5 tokens in and 3 out


def cost(url, model, prompt, completion=0, cached=0):
    connection = connect(Endpoint("openai", model, url), Settings(), opens=False)
    reply = Completion("", prompt_tokens=prompt, completion_tokens=completion, cached_tokens=cached)
    return bill_for(connection, Settings(), [reply])


def test_hosted_prices_go_by_address():
    whole = cost(OPENAI_URL, "gpt-4o", 1000, 100)
    assert 0 < cost(OPENAI_URL, "gpt-4o", 1000, 100, 900) < whole < 0.1
    assert math.isnan(cost(OPENAI_URL, "no-such-model", 1000))
    assert math.isnan(cost("http://localhost:11434/v1", "gpt-4o", 1000))
    assert math.isnan(cost("https://example.invalid/v1", "gpt-4o", 1000))


def test_an_unknown_cost_is_none_and_a_cached_one_is_zero(hosted):
    assert [draw(n=2, **hosted)[1].to_dict()["cost"] for _ in range(2)] == [None, 0]


@pytest.mark.parametrize(
    "usage",
    [
        {"completion_tokens": 30, "completion_tokens_details": {"reasoning_tokens": 20}},
        {"completion_tokens": 10, "total_tokens": 130},
    ],
)
def test_cached_and_reasoning_tokens(server, hosted, usage):
    usage = usage | {"prompt_tokens": 100, "prompt_tokens_details": {"cached_tokens": 60}}
    server.script(Reply(chat_body("a") | {"usage": usage}))
    _, used = draw(n=1, prices=PRICES, **hosted)
    assert (used.completion_tokens, used.reasoning_tokens, used.cached_tokens) == (30, 20, 60)
    assert used.cost == pytest.approx(0.04 + 0.006 + 0.06)
    assert str(used).endswith("130 tokens, $0.11")


def test_max_cost_holds_with_many_requests_in_flight(server, hosted):
    server.latency = 0.01
    with pytest.raises(ProviderError, match=r"budget of \$0.10 is spent") as caught:
        draw(max_cost=0.1, max_tokens=3, prices=PRICES, **hosted)
    assert caught.value.fatal
    assert 0.1 - EACH < len(server.chats) * EACH <= 0.1 + EACH
    assert server.most_busy > 1
    assert draw(n=8, max_cost=0, max_tokens=3, prices=PRICES, **hosted)[1].cache_hits == 8


def test_max_cost_needs_a_price(server, hosted):
    with pytest.raises(InputError, match="price of mock"):
        draw(max_cost=1, **hosted)
    assert not server.chats


def test_an_estimate_allows_for_the_cache_and_sends_nothing(server, hosted):
    draw(n=4, **hosted)
    meter = in_session(
        lambda session: session.estimate(as_messages("q")),
        {"dry_run": True},
        **hosted,
        prices=PRICES,
        api_key_env="NOT_SET",
    )
    usage = Usage(**meter)
    assert (usage.requests, usage.cache_hits, usage.cost) == (12, 4, pytest.approx(12 * EACH))
    assert len(server.chats) == 4
