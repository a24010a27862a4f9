"""Sample the local model on questions.csv, and save the samples with labels by string match.

    python -m experiments.label_samples OUT.jsonl

A sample counts as right if one of its question's gold strings occurs in it as whole words. These
labels owe nothing to halopeel's reading of a reply, so they can be used to test it.
"""

import argparse
import re
from pathlib import Path

from halopeel import evaluate

QUESTIONS = Path(__file__).with_name("questions.csv")


def is_right(text, gold):
    words = map(re.escape, gold.split("|"))
    return any(re.search(rf"\b{word}\b", text, re.IGNORECASE) for word in words)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    out = parser.parse_args().out
    print(evaluate(QUESTIONS, gold="gold", grade=is_right, save=out, model="local", max_tokens=48))


if __name__ == "__main__":
    main()
