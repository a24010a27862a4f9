"""Stand-ins for a judge, which read a request as a capable model would, by a table of meanings."""

import itertools
import json
import re
from collections import defaultdict

PROMPT = "Why are the leaves yellow?"
WET = ["You are overwatering it.", "The soil stays too wet.", "Its roots are soggy."]
COLD = ["It caught a frost.", "It caught a frost."]
REPLIES = WET + COLD


def is_for_a_judge(messages):
    return messages[0]["role"] == "system" and "JSON data" in messages[0]["content"]


def cause_in(text):
    return "frost" if "frost" in text.lower() else "too much water"


def hired_in(reply):
    if reply.startswith("Neither"):
        return "no one"
    return "Ada" if reply.startswith("Ada") or reply.endswith("to Ada.") else "Ben"


def grouped(items, meaning):
    groups = defaultdict(list)
    for name, text in items:
        groups[meaning(text)].append(name)
    return groups


def findings_on(data):
    """A claim is stated if a source has its words, and contradicted if they differ in the last."""
    text = "\n".join(source["text"] for source in data["sources"])
    sentences = re.findall(r"\w[^.\n]*", text)
    findings = []
    for claim in data["claims"]:
        words = re.sub(r" ?\[\d+\]", "", claim["text"]).rstrip(".")
        rivals = [s for s in sentences if s.rsplit(" ", 1)[0] == words.rsplit(" ", 1)[0]]
        verdict = "stated" if words in text else "contradicted" if rivals else "unsupported"
        quotes = [words] if words in text else rivals[:1]
        findings.append({"id": claim["id"], "quotes": quotes, "verdict": verdict, "fault": ""})
    control = data["control"]["claims"]
    true = [
        letter for letter in control if "lost out" in control[letter] or "before" in control[letter]
    ]
    return {"control": true, "claims": findings}


def verdict_on(messages, meaning=cause_in):
    data = json.loads(messages[-1]["content"])
    if "sources" in data:
        return findings_on(data)
    if "claims" in data:
        return {"support": [1] * len(data["claims"])}
    control = grouped(data["control"]["replies"].items(), hired_in)
    groups = grouped(((reply["id"], reply["text"]) for reply in data["replies"]), meaning)
    if "key" in data:
        return {"control": control["Ada"], "right": groups[meaning(data["key"][0])]}
    aside = {name: groups.pop(name, []) for name in ("no_answer", "no_claim")}
    named = [{"answer": label, "ids": ids} for label, ids in groups.items() if label]
    return {"control": list(control.values()), "groups": named, **aside}


def capable(meaning=cause_in, change=lambda verdict: verdict):
    def judge(request):
        reply = change(verdict_on(request.messages, meaning))
        return reply if isinstance(reply, str) else json.dumps(reply)

    return judge


def serve(server, replies=REPLIES, meaning=cause_in, judge=None):
    """Has the server give `replies` in turn, and judge when asked. Returns the judge's requests."""
    samples, asked = itertools.cycle(replies), []

    def chat(body):
        if not is_for_a_judge(body["messages"]):
            return next(samples)
        asked.append(body)
        return (judge and judge(body)) or json.dumps(verdict_on(body["messages"], meaning))

    server.chat = chat
    return asked
