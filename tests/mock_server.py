"""A loopback stand-in for OpenAI-compatible and Voyage servers."""

import base64
import json
import re
import threading
import time
import uuid
import zlib
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np


@dataclass
class Reply:
    body: object = None
    status: int = 200
    headers: dict = field(default_factory=dict)
    delay: float = 0
    cut: bool = False
    blank_lines: int = 0
    """Keep-alives to send first, ten a second."""
    events: list | None = None
    """For a stream: each a chunk, or a function to call before going on."""


def streamed(words, *, calls=(), usage=False, between=None):
    """A chat stream. `between` is called after the first word."""
    head = {"id": f"chatcmpl-{uuid.uuid4().hex}", "object": "chat.completion.chunk", "created": 1}
    deltas = [{"role": "assistant", "content": word} for word in words]
    for index, call in enumerate(calls):
        name, arguments = call["function"].values()
        deltas.append({"tool_calls": [{**call, "index": index, "function": {"name": name}}]})
        deltas += [
            {"tool_calls": [{"index": index, "function": {"arguments": c}}]} for c in arguments
        ]
    choices = [{"index": 0, "delta": delta, "finish_reason": None} for delta in deltas]
    choices.append({"index": 0, "delta": {}, "finish_reason": "tool_calls" if calls else "stop"})
    chunks = [head | {"model": "mock", "choices": [choice]} for choice in choices]
    if usage:
        chunks.append(head | {"model": "mock", "choices": [], "usage": chat_body("")["usage"]})
    return Reply(events=[chunks[0], *filter(None, [between]), *chunks[1:], "[DONE]"])


def as_stream(reply, body):
    message = reply.body["choices"][0]["message"]
    words = re.findall(r"\s*\S+", message["content"] or "")
    return streamed(words, calls=message.get("tool_calls", ()), usage="stream_options" in body)


def chat_body(content, finish_reason="stop", **message):
    choice = {"index": 0, "message": {"role": "assistant", "content": content, **message}}
    usage = {"prompt_tokens": 5, "completion_tokens": 3, "total_tokens": 8}
    head = {"id": f"chatcmpl-{uuid.uuid4().hex}", "object": "chat.completion", "created": 1}
    return head | {"choices": [choice | {"finish_reason": finish_reason}], "usage": usage}


def choices_body(texts, prompt_tokens=5):
    """The reply to a request with `n`."""
    choices = [chat_body(text)["choices"][0] | {"index": i} for i, text in enumerate(texts)]
    usage = {"prompt_tokens": prompt_tokens, "completion_tokens": 3 * len(texts)}
    return {"choices": choices, "usage": usage}


def tool_call(name, arguments, call_id="call_1"):
    function = {"name": name, "arguments": json.dumps(arguments)}
    return {"id": call_id, "type": "function", "function": function}


def error(status, message="no", headers=None, **details):
    return Reply({"error": {"message": message, **details}}, status, headers or {})


def vector(text):
    return np.random.default_rng(zlib.crc32(text.encode())).normal(size=8).astype("<f4")


def embeddings_body(request):
    """In reverse, since no service promises the order."""
    packed = request.get("encoding_format") == "base64"
    rows = [
        {"index": i, "embedding": base64.b64encode(v).decode() if packed else v.tolist()}
        for i, v in enumerate(map(vector, request["input"]))
    ]
    return {"data": rows[::-1], "usage": {"total_tokens": len(rows)}}


class MockServer(ThreadingHTTPServer):
    """`chat` and `embed` map a request's body to a Reply, a text, or None for the usual answer."""

    request_queue_size = 256

    def __init__(self, latency=0.0):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/v1"
        self.latency = latency
        self.chat = self.embed = lambda body: None
        self.respond = lambda body: error(404, "no such route")
        self.chats, self.embeds, self.headers, self.spans = [], [], [], []
        self.paths = []
        self.busy = self.most_busy = 0
        self.lock = threading.Lock()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def script(self, *replies):
        """Give these to the next chat requests, and then the usual answer."""
        queue = iter(replies)
        self.chat = lambda body: next(queue, None)

    def reply_to(self, path, body):
        self.paths.append(path)
        if path.partition("?")[0].endswith("/embeddings"):
            self.embeds.append(body)
            return self.embed(body) or Reply(embeddings_body(body))
        if path.endswith("/responses"):
            return self.respond(body)
        self.chats.append(body)
        reply = self.chat(body) or f"Answer to {body['messages'][-1]['content']}"
        reply = Reply(chat_body(reply)) if isinstance(reply, str) else reply
        is_whole = reply.status == 200 and isinstance(reply.body, dict)
        return as_stream(reply, body) if body.get("stream") and is_whole else reply

    def handle_error(self, request, client_address):
        """Clients hang up on purpose in these tests."""

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        server, start = self.server, time.monotonic()
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        with server.lock:
            server.headers.append({name.lower(): value for name, value in self.headers.items()})
            reply = server.reply_to(self.path, body)
            server.busy += 1
            server.most_busy = max(server.most_busy, server.busy)
        time.sleep(server.latency + reply.delay)
        with server.lock:
            server.busy -= 1
            server.spans.append((start, time.monotonic()))
        if reply.cut:
            self.close_connection = True
            return
        if reply.events is not None:
            self._stream(reply.events)
            return
        is_text = isinstance(reply.body, str)
        content = (reply.body if is_text else json.dumps(reply.body)).encode()
        self.send_response(reply.status)
        self.send_header("Content-Type", "text/html" if is_text else "application/json")
        self.send_header("Content-Length", str(reply.blank_lines + len(content)))
        for name, value in reply.headers.items():
            self.send_header(name, value)
        self.end_headers()
        for _ in range(reply.blank_lines):
            self.wfile.write(b"\n")
            time.sleep(0.1)
        self.wfile.write(content)

    def _stream(self, events):
        self.send_response(200)
        self.send_header("Content-Type", "text/event-stream")
        self.send_header("Connection", "close")
        self.end_headers()
        for event in events:
            if callable(event):
                event()
            else:
                data = event if isinstance(event, str) else json.dumps(event)
                self.wfile.write(f"data: {data}\n\n".encode())

    def log_message(self, *_):
        pass
