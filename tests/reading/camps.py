"""Checks that replies fall into the camps that a test lists."""

from halopeel import select


def answer_for(prompt, *camps):
    replies = [reply for camp in camps for reply in camp]
    return select(replies, prompt, embedder="builtin", cache=False)


def assert_camps(prompt, *camps):
    answer = answer_for(prompt, *camps)
    found = [sorted(answer.samples[i].text for i in camp.indices) for camp in answer.camps]
    assert sorted(found) == sorted(map(sorted, camps)), [camp.label for camp in answer.camps]
    return answer
