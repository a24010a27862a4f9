"""Unmodified frameworks against the endpoint, and the examples in the docs."""

import asyncio
import re
from pathlib import Path

import openai
import pytest

from halopeel import check
from tests.mock_server import error, tool_call
from tests.server.served import ALWAYS_ABSTAIN, HELLO, REFUSAL, Capital, calling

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


@pytest.fixture(params=["choose", "annotate", "shadow"])
def in_each_mode(servers, request):
    served = servers("--model", "mock", "-n", "3", "--mode", request.param)

    def model(body):
        last = body["messages"][-1]
        if last["role"] == "tool":
            return f"It is {last['content']}."
        return calling(tool_call("weather", {"city": "Oslo"})) if body.get("tools") else "Oslo."

    served.upstream.chat = model
    return served


@pytest.mark.parametrize("streams", [False, True])
def test_openai_agents_runs_a_tool_and_goes_on_from_a_response(in_each_mode, streams):
    import agents

    async def converse():
        async with openai.AsyncOpenAI(base_url=in_each_mode.url, api_key="any") as client:
            model = agents.OpenAIResponsesModel("any", client)
            agent = agents.Agent("guide", model=model, tools=[agents.function_tool(weather)])
            options = {"run_config": agents.RunConfig(tracing_disabled=True)}
            first = await agents.Runner.run(agent, "first", **options)
            options["previous_response_id"] = first.last_response_id
            if not streams:
                return await agents.Runner.run(agent, "second", **options)
            second = agents.Runner.run_streamed(agent, "second", **options)
            assert [event async for event in second.stream_events()]
            return second

    result = asyncio.run(converse())
    assert result.final_output == "It is sunny in Oslo."
    assert in_each_mode.verdict(result.last_response_id)["confidence"] > 0.5
    asked = [m["content"] for m in in_each_mode.sent["messages"] if m["role"] == "user"]
    assert asked == ["first", "second"]


@both_apis
def test_langgraph_streams_a_tool_loop_and_finds_its_verdict(in_each_mode, responses):
    from langgraph.graph import START, MessagesState, StateGraph
    from langgraph.prebuilt import ToolNode, tools_condition

    model = langchain(in_each_mode, responses, streaming=True, include_response_headers=True)
    graph = StateGraph(MessagesState)
    graph.add_node(
        "model", lambda s: {"messages": model.bind_tools([weather]).invoke(s["messages"])}
    )
    graph.add_node("tools", ToolNode([weather]))
    graph.add_edge(START, "model").add_edge("tools", "model")
    graph.add_conditional_edges("model", tools_condition)
    last = graph.compile().invoke({"messages": HELLO})["messages"][-1]
    assert last.text == "It is sunny in Oslo."
    verdict = in_each_mode.verdict(last.response_metadata["headers"]["x-request-id"])
    assert (verdict["against"], verdict["score"]) == ("sources", 1)


def test_llamaindex_embeds_asks_and_is_told_of_its_temperature(in_each_mode):
    from llama_index.core.schema import NodeWithScore, TextNode
    from llama_index.embeddings.openai import OpenAIEmbedding
    from llama_index.llms.openai_like import OpenAILike

    where = {"api_base": in_each_mode.url, "api_key": "any"}
    assert len(OpenAIEmbedding(**where).get_text_embedding("Oslo")) == 8
    model = OpenAILike(model="any", is_chat_model=True, **where)
    *_, streamed = model.stream_complete("Where?")
    reply = model.complete("Where?")
    assert reply.text == streamed.text == "Oslo."
    assert "temperature 0.1" in in_each_mode.verdict(reply.raw.id)["notes"][0]
    nodes = [NodeWithScore(node=TextNode(text="We met in Oslo."), score=0.5)]
    assert check(reply.text, context=nodes)[0].evidence[0].text == "We met in Oslo."
