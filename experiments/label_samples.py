"""Sample the local model on questions.csv, and print the samples with labels by string match.

A sample counts as right if one of its question's gold strings occurs in it as whole words.
"""

import csv
import json
import re
from pathlib import Path

from halopeel import robust_answers


def is_right(text, gold):
    return any(re.search(rf"\b{re.escape(word)}\b", text, re.IGNORECASE) for word in gold)


def main():
    with Path(__file__).with_name("questions.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    answers = robust_answers([row["prompt"] for row in rows], model="local", max_tokens=48)
    for number, (row, answer) in enumerate(zip(rows, answers, strict=True), 1):
        gold = row["gold"].split("|")
        samples = [{"text": s.text, "correct": int(is_right(s.text, gold))} for s in answer.samples]
        record = {"id": number, "prompt": row["prompt"], "gold": gold, "model": answer.model}
        print(json.dumps(record | {"samples": samples}, ensure_ascii=False))


if __name__ == "__main__":
    main()
