"""Take out each cue, pattern and word list of the reader in turn, and list those that do nothing.

python -m experiments.ablate_reader FILE...

Each line of a file has a "prompt", and either "replies" or "samples" with a "text" each. A part
does nothing if no prompt's camps, declines or `read_by` change without it.
"""

import argparse
import json
import random
import re
import sys
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

from halopeel.consensus.camps import group_samples
from halopeel.reading.replies import canonical, strip_reasoning
from halopeel.reading.weights import CUE_WEIGHTS

PACKAGES = ("halopeel.reading.", "halopeel.consensus.")
SLOW_TO_FILL = ("_registry", "_physical", "_word_in_digits")


def never(pattern):
    """With the same groups, which its users may name."""
    return re.compile(f"(?!)(?:{pattern.pattern}\n)", pattern.flags)


class Watched:
    """Stands in for a pattern, and notes the prompts on which it matches."""

    prompt = None

    def __init__(self, pattern):
        self.original, self.never, self.prompts = pattern, never(pattern), set()

    def __getattr__(self, method):
        def call(*arguments, **options):
            result = getattr(self.original, method)(*arguments, **options)
            if method == "finditer":
                result = list(result)
            unmatched = (
                getattr(self.never, method)(*arguments, **options)
                if method in ("sub", "split")
                else None
            )
            if result and result != unmatched:
                self.prompts.add(Watched.prompt)
            return iter(result) if method == "finditer" else result

        return call


def read_prompts(files):
    for file in files:
        for line in filter(None, file.read_text("utf-8").split("\n")):
            row = json.loads(line)
            texts = row.get("replies") or [sample["text"] for sample in row["samples"]]
            texts = [canonical(strip_reasoning(text)) for text in texts]
            if texts := list(filter(None, texts)):
                yield texts, row["prompt"] or ""


def modules():
    return [module for name, module in sys.modules.items() if name.startswith(PACKAGES)]


def outcome(texts, prompt):
    grouping = group_samples(texts, prompt)
    camps = grouping.camp and [grouping.camp.index(camp) for camp in grouping.camp]
    return camps, grouping.declines, grouping.read_by


def forget(*kept):
    """Empties the reader's caches, which would hide a change."""
    for module in modules():
        for name, value in vars(module).items():
            if hasattr(value, "cache_clear") and type(value) is not Watched and name not in kept:
                value.cache_clear()


def parts(kinds):
    """Each part of these types, with every module that holds it and its name there."""
    holders = defaultdict(list)
    for module in modules():
        for name, value in vars(module).items():
            if isinstance(value, kinds) and name.isupper():
                holders[id(value)].append((module, name))
    return [(getattr(*places[0]), places) for places in holders.values()]


def replaced(places, value):
    stack = ExitStack()
    for module, name in places:
        stack.enter_context(mock.patch.object(module, name, value))
    return stack


def watch(prompts):
    """Each prompt's outcome, and a removal for each pattern, with the prompts that it touches."""
    watched = [(Watched(pattern), places) for pattern, places in parts(re.Pattern)]
    before, unwatched = [], outcome(*prompts[0])
    with ExitStack() as stack:
        for stand_in, places in watched:
            stack.enter_context(replaced(places, stand_in))
        for number, prompt in enumerate(prompts):
            Watched.prompt = number
            forget(*SLOW_TO_FILL, "stem")
            before.append(outcome(*prompt))
    assert before[0] == unwatched, "watching the patterns changed the reading"
    return before, [(places, each.never, sorted(each.prompts)) for each, places in watched]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--no-patterns", action="store_true", help="They take the longest.")
    args = parser.parse_args()
    prompts = list(read_prompts(args.files))
    random.Random(0).shuffle(prompts)  # so that a change is soon found, whichever set has it
    if args.no_patterns:
        before, removals = [outcome(*prompt) for prompt in prompts], []
    else:
        before, removals = watch(prompts)

    def report(name, numbers):
        forget(*SLOW_TO_FILL)
        if all(outcome(*prompts[number]) == before[number] for number in numbers):
            print(f"{name}: no change on {len(numbers):,} prompts", flush=True)

    everywhere = range(len(prompts))
    cues = [cue for cue, weight in CUE_WEIGHTS.items() if weight]
    for cue in cues:
        with mock.patch.dict(CUE_WEIGHTS, {cue: 0}):
            report(f"the cue '{cue}'", everywhere)
    removals += [(places, frozenset(), everywhere) for _, places in parts(frozenset)]
    for places, nothing, numbers in removals:
        module, name = places[0]
        with replaced(places, nothing):
            report(f"{module.__name__}.{name}", numbers)
    print(f"Tried {len(cues)} cues, and {len(removals)} patterns and lists.")


if __name__ == "__main__":
    main()
