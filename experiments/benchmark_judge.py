"""What a verdict on the camps costs, as a share of what its 16 samples of 100 words cost.

python -m experiments.benchmark_judge FILE

The replies are the first 100 words of those in FILE, which is in the labelled format. Tokens are
counted by Llama 2's tokenizer, which comes with WordLlama, and output costs four times input.
"""

import argparse
import json
from pathlib import Path

import numpy as np

from halopeel.evaluation.labelled import read_labelled
from halopeel.judge.requests import for_camps
from halopeel.providers.local import _load_wordllama

SAMPLES, WORDS, OUTPUT_PRICE = 16, 100, 4
TOKENS_AROUND_A_MESSAGE = 4


def verdict(camps):
    groups = [
        {"answer": "an answer in five words", "ids": list(range(camp + 1, SAMPLES + 1, camps))}
        for camp in range(camps)
    ]
    control = [["a", "b"], ["c", "d", "e"], ["f"]]
    written = {"control": control, "groups": groups, "no_answer": [], "no_claim": []}
    return json.dumps(written, separators=(",", ":"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    items = read_labelled(parser.parse_args().file)
    tokenizer = _load_wordllama().tokenizer

    def tokens(*texts):
        return sum(len(tokenizer.encode(text, add_special_tokens=False).ids) for text in texts)

    replies = [(item.prompt, text.split()) for item in items for text in item.texts]
    replies = [(prompt, " ".join(w[:WORDS])) for prompt, w in replies if len(w) >= WORDS]
    for camps in (1, 3, 8):
        shares = []
        for start in range(0, len(replies) - SAMPLES + 1, SAMPLES):
            prompts, texts = zip(*replies[start : start + SAMPLES], strict=True)
            query = for_camps(prompts[0], texts)
            sent = [message["content"] for message in query.messages()]
            sent.append(json.dumps(query.shape, separators=(",", ":")))
            judging = tokens(*sent) + 2 * TOKENS_AROUND_A_MESSAGE
            judging += OUTPUT_PRICE * tokens(verdict(camps))
            asking = SAMPLES * (tokens(prompts[0]) + TOKENS_AROUND_A_MESSAGE)
            shares.append(judging / (asking + OUTPUT_PRICE * tokens(*texts)))
        print(f"{camps} camps: {np.mean(shares):.1%}, over {len(shares)} sets of replies")


if __name__ == "__main__":
    main()
