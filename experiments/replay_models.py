"""Replay escalation and panels on recorded samples, through `robust_answers`.

    python -m experiments.replay_models escalation FIRST STRONGER
    python -m experiments.replay_models panel FILE FILE...

The files are labelled sets that share their prompts. A loopback server plays each as a model.
"""

import argparse
from pathlib import Path

import numpy as np

from experiments.labelled_sets import print_table
from halopeel import robust_answers
from halopeel.evaluation.labelled import RIGHT, read_labelled
from halopeel.evaluation.statistics import auroc, mean_interval
from halopeel.reading.replies import strip_reasoning
from tests.mock_server import MockServer, Reply, choices_body

PER_MEMBER = 3
SHARES = (0.2, 0.4, 0.6)


class Recordings:
    """A request's seed says which of the recorded samples it gets."""

    def __init__(self, files, server):
        self.sets = {file.stem: {i.prompt: i for i in read_labelled(file)} for file in files}
        first, *others = self.sets.values()
        self.prompts = [prompt for prompt in first if all(prompt in other for other in others)]
        self._url, server.chat = server.url, self._reply

    def run(self, prompts=None, seed=0, **settings):
        """Each prompt's answer, and the label of its best candidate."""
        prompts = self.prompts if prompts is None else prompts
        place = {"base_url": self._url, "embedder": "local", "cache": False, "seed": seed}
        answers = list(robust_answers(prompts, judge=False, **place, **settings))
        return answers, np.array(list(map(self._label, prompts, answers)))

    def _reply(self, body):
        texts = self.sets[body["model"]][body["messages"][-1]["content"]].texts
        places = range(body["seed"], body["seed"] + body.get("n", 1))
        return Reply(choices_body([texts[place % len(texts)] for place in places]))

    def _label(self, prompt, answer):
        best = answer.samples[answer.index]
        recorded = self.sets[best.model][prompt].samples
        return np.mean([s.correct for s in recorded if strip_reasoning(s.sample.text) == best.text])


def escalation(recordings):
    first, stronger = recordings.sets
    n = len(recordings.sets[first][recordings.prompts[0]].samples)
    answers, alone = recordings.run(model=first, n=n)
    confidences = np.array([answer.confidence for answer in answers])
    _, best = recordings.run(model=stronger, n=3)
    rows = [["", "Escalated", "Right", "Abstains", "Right, if as many went at random"]]
    rows.append([f"{first} alone", "0%", f"{alone.mean():.1%}", "", ""])
    for share in SHARES:
        threshold = float(np.quantile(confidences, share, method="higher"))
        settings = {"model": first, "n": n, "fallback": stronger, "min_confidence": threshold}
        # The others are answered as they were, so they are not read again.
        doubtful = np.flatnonzero((confidences < threshold) | [a.declined for a in answers])
        again, labels = recordings.run([recordings.prompts[i] for i in doubtful], **settings)
        abstains, right = np.array([answer.abstained for answer in again]), alone.copy()
        right[doubtful] = labels * ~abstains
        escalated = sum(answer.escalated for answer in again) / len(alone)
        blind = (1 - escalated) * alone.mean() + escalated * best.mean()
        shares = right.mean(), abstains.sum() / len(alone), blind
        rows.append([f"below {threshold:.3f}", f"{escalated:.0%}", *(f"{s:.1%}" for s in shares)])
    print_table([*rows, [f"{stronger} alone", "100%", f"{best.mean():.1%}", "", ""]])


def panel(recordings):
    """The panel takes the members' samples in turns, and so uses all that each uses alone."""
    members = list(recordings.sets)
    n = PER_MEMBER * len(members)

    def scored(**settings):
        answers, labels = recordings.run(n=n, **settings)
        return labels, auroc([answer.confidence for answer in answers], labels >= RIGHT)

    def mean(results):
        return [np.mean(values, axis=0) for values in zip(*results, strict=True)]

    results = {member: scored(model=member) for member in members}
    results["their mean"] = mean(results.values())
    results["the panel"] = mean(scored(models=members, seed=s) for s in range(0, n, PER_MEMBER))
    rows = [[name, f"{r[0].mean():.1%}", f"{r[1]:.3f}"] for name, r in results.items()]
    print_table([[f"{n} samples, {len(recordings.prompts)} prompts", "Right", "AUROC"], *rows])
    gains = 100 * (results["the panel"][0] - results["their mean"][0])
    low, high = mean_interval([gains])
    print(f"The panel's gain over their mean: {gains.mean():+.1f} [{low:+.1f}, {high:+.1f}]")


def main():
    modes = {"escalation": escalation, "panel": panel}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=modes)
    parser.add_argument("files", nargs="+", type=Path)
    arguments = parser.parse_args()
    with MockServer() as server:
        modes[arguments.mode](Recordings(arguments.files, server))


if __name__ == "__main__":
    main()
