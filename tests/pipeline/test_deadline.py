import asyncio

import pytest

from halopeel import robust_answer
from halopeel.testing import ScriptedSampler
from tests.judge.judges import REPLIES


class Stalling:
    """Never gives the samples in `stalled`."""

    cache_key = "stalling"

    def __init__(self, stalled, first_after=0):
        self.stalled, self.first_after = stalled, first_after

    async def sample(self, request):
        await asyncio.sleep(3600 if request.index in self.stalled else self.first_after)
        return "Lima."


def ask(sampler, **options):
    return robust_answer("Where?", sampler=sampler, **{"n": 6, "embedder": "builtin"} | options)


@pytest.mark.parametrize("adaptive", [False, True])
def test_it_answers_from_the_samples_that_came_and_replays_so(adaptive):
    answer = ask(Stalling({0, 1, 3, 4, 5}), deadline=0.05, adaptive=adaptive)
    assert (answer.text, sum(not sample.left_out for sample in answer.samples)) == ("Lima.", 1)
    assert ask(Stalling(()), deadline=0.05, offline=True).confidence == answer.confidence


def test_if_none_has_come_it_waits_for_the_first():
    assert ask(Stalling({0, 1, 2, 3, 4}, first_after=0.2), deadline=0.01).text == "Lima."


def test_a_slow_judge_is_not_waited_for():
    with pytest.warns(UserWarning, match="missed the deadline"):
        answer = ask(ScriptedSampler(REPLIES), judge=Stalling({0}), deadline=3, n=5)
    assert answer.read_by == "guess"
