"""A `halopeel serve` process, the mock behind it, and ways to talk to both."""

import http.client
import itertools
import json
import os
import subprocess
import sys
import threading

import openai
from pydantic import BaseModel

from tests.judge.judges import is_for_a_judge
from tests.mock_server import MockServer, Reply, chat_body, tool_call

HELLO = [{"role": "user", "content": "q"}]
CITY = {"type": "object", "properties": {"city": {"type": "string"}}, "required": ["city"]}
WEATHER = {"name": "weather", "parameters": CITY}
TOOLS = [{"type": "function", "function": WEATHER}]
RESPONSES_TOOLS = [{"type": "function", **WEATHER}]
ALWAYS_ABSTAIN = {"halopeel": {"min_confidence": 1}}
REFUSAL = "I am not sure enough to answer."


class Capital(BaseModel):
    city: str


def calling(*calls):
    return Reply(chat_body(None, "tool_calls", tool_calls=list(calls)))


def wavering_model():
    """Says Sydney in its first reply of every five, in whatever form the request asks for."""
    cities = itertools.cycle(["Sydney", *["Canberra"] * 4])

    def chat(body):
        city, last = next(cities), body["messages"][-1]
        if last["role"] == "tool":
            return f"It is {last['content']}."
        if body.get("tools"):
            return calling(tool_call(body["tools"][0]["function"]["name"], {"city": city}))
        return json.dumps({"city": city}) if "response_format" in body else f"{city}."

    return chat


class Served:
    def __init__(self, folder, *flags):
        self.upstream = MockServer()
        config = folder / "serve.toml"
        config.write_text(f'base_url = "{self.upstream.url}"\nretry_wait = 0\nmax_attempts = 2\n')
        command = [sys.executable, "-m", "halopeel", "serve", "--port", "0", "--config", config]
        command += ["--no-cache", "--embedder", "builtin", *flags]
        # It may start before the fixture that hides the developer's keys and proxies.
        private = ("OPENAI_", "AZURE_", "VOYAGE_", "HALOPEEL_", "OTEL_")
        names = [n for n in os.environ if not n.startswith(private) and "_proxy" not in n.lower()]
        self._process = subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, env={n: os.environ[n] for n in names}
        )
        self.url = address_in(self._process.stderr)
        self.client = openai.OpenAI(base_url=self.url, api_key="any", max_retries=0, timeout=60)
        self.log = []
        threading.Thread(target=self._read_log, daemon=True).start()

    def _read_log(self):
        for line in self._process.stderr:
            self.log.append(line)

    def reset(self):
        self.upstream.chats, self.upstream.latency = [], 0
        self.upstream.chat, self.upstream.headers = wavering_model(), []
        return self

    def stop(self):
        with self.upstream, self.client:
            self._process.kill()
            self._process.wait()

    @property
    def sent(self):
        """The last request for a sample."""
        return [chat for chat in self.upstream.chats if not is_for_a_judge(chat["messages"])][-1]

    def says(self, *replies):
        """The model gives these in turn, over and over."""
        turns = itertools.cycle(replies)
        self.upstream.chat = lambda body: next(turns)

    def chat(self, **options):
        return chat(self.client, **options)

    def respond(self, **options):
        return self.client.responses.create(**{"model": "any", "input": "q"} | options)

    def get(self, path):
        status, text = raw(self.client, "GET", path)
        return status, json.loads(text)

    def verdict(self, name):
        return self.get(f"/v1/verdicts/{name}?wait=50")[1]

    def metric(self, name):
        lines = raw(self.client, "GET", "/metrics")[1].splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(f"halopeel_{name}"))

    def post(self, path, body):
        return raw(self.client, "POST", f"/v1/{path}", json.dumps(body))


def address_in(lines):
    """A warning may come first."""
    return next(line.split()[-1] for line in lines if line.rstrip().endswith("/v1"))


def chat(client, **options):
    return client.chat.completions.create(**{"model": "any", "messages": HELLO} | options)


def raw(client, method, path, body=None, **headers):
    """The status and the text of a reply."""
    connection = http.client.HTTPConnection("127.0.0.1", client.base_url.port, timeout=60)
    connection.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
    with connection.getresponse() as reply:
        return reply.status, reply.read().decode()
