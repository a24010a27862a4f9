"""Unmodified frameworks against the endpoint, and the examples in the docs."""

import re
from pathlib import Path

import pytest

from tests.mock_server import error
from tests.server.served import ALWAYS_ABSTAIN, HELLO, REFUSAL, Capital

DOCS = Path(__file__).parents[2] / "docs"
PAGES = (DOCS / "serve.md").read_text("utf-8") + (DOCS / "frameworks.md").read_text("utf-8")
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGES, re.S)

both_apis = pytest.mark.parametrize("responses", [False, True], ids=["chat", "responses"])


def weather(city: str) -> str:
    """Today's weather in a city."""
    return f"sunny in {city}"


def langchain(served, responses, **options):
    from langchain_openai import ChatOpenAI

    return ChatOpenAI(
        model="gpt-4o", base_url=served.url, api_key="any", use_responses_api=responses, **options
    )


@pytest.fixture
def agent(monkeypatch):
    from pydantic_ai import Agent

    def at(served, responses, **options):
        monkeypatch.setenv("OPENAI_BASE_URL", served.url)
        monkeypatch.setenv("OPENAI_API_KEY", "any")
        return Agent("openai:gpt-4o" if responses else "openai-chat:gpt-4o", **options)

    return at


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_each_example_prints_the_answer_and_its_confidence(served, example, capsys):
    exec(example.replace("http://127.0.0.1:8000/v1", served.url), {"__name__": "example"})
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == example.count("print(") > 0
    assert all(re.search(r"Canberra\S* 0\.\d+$", line) for line in lines)


def test_instructor_streams_and_raises_for_an_abstention(served):
    import instructor
    from instructor.core import InstructorRetryException

    create = instructor.from_openai(served.client).chat.completions
    ask = {"model": "any", "response_model": Capital}
    assert list(create.create_partial(messages=list(HELLO), **ask))[-1].city == "Canberra"
    with pytest.raises(InstructorRetryException, match=REFUSAL):
        create.create(messages=list(HELLO), extra_body=ALWAYS_ABSTAIN, **ask)


@both_apis
@pytest.mark.parametrize("streaming", [False, True])
def test_langchains_tool_loop(served, responses, streaming):
    from langchain_core.tools import tool

    model = langchain(served, responses, streaming=streaming, temperature=0).bind_tools([weather])
    first = model.invoke(HELLO)
    result = tool(weather).invoke(first.tool_calls[0])
    assert model.invoke([*HELLO, first, result]).text == "It is sunny in Canberra."


@both_apis
@pytest.mark.parametrize("method", ["json_schema", "function_calling"])
def test_langchains_structured_output(served, responses, method):
    def invoke(**options):
        model = langchain(served, responses, **options)
        return model.with_structured_output(Capital, method=method).invoke("q")

    assert invoke() == Capital(city="Canberra")
    with pytest.raises(Exception, match=REFUSAL) as caught:
        invoke(extra_body=ALWAYS_ABSTAIN)
    assert caught.typename == "OpenAIRefusalError"


@both_apis
def test_pydantic_ais_tool_loop(served, agent, responses):
    forecaster = agent(served, responses, tools=[weather], instructions="Be brief.")
    first = forecaster.run_sync("q")
    assert first.output == "It is sunny in Canberra."
    second = forecaster.run_stream_sync("And now?", message_history=first.all_messages())
    assert second.get_output() == "It is sunny in Canberra."


@both_apis
def test_pydantic_ais_output_type(served, agent, responses):
    from pydantic_ai import NativeOutput
    from pydantic_ai.exceptions import ContentFilterError

    for output_type in (Capital, NativeOutput(Capital)):
        typed = agent(served, responses, output_type=output_type)
        assert typed.run_sync("q").output == Capital(city="Canberra")
        with pytest.raises(ContentFilterError, match=REFUSAL):
            typed.run_sync("q", model_settings={"extra_body": ALWAYS_ABSTAIN})


@both_apis
def test_a_late_failure_is_raised(eager, agent, responses):
    eager.upstream.latency = 0.2
    eager.says(error(400, "Too long"))
    with pytest.raises(Exception, match="Too long"):
        list(langchain(eager, responses).stream("q"))
    with pytest.raises(Exception, match="Too long"):
        agent(eager, responses).run_stream_sync("q").get_output()
