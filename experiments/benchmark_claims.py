"""Measure the CPU time of scoring claims, and how it grows with the input.

python -m experiments.benchmark_claims

Forming camps is left out, since `select` has done that already.
The prose is real: SmolLM2's replies about Star Wars, from a recorded study.
"""

import gzip
import json
import random
import time
from pathlib import Path

from halopeel import check
from halopeel.claims import score_claims, statements

RECORDING = Path(__file__).parent / "recordings" / "hallucination.jsonl.gz"


def recorded_prose():
    with gzip.open(RECORDING, "rt", encoding="utf-8") as file:
        rows = [json.loads(line) for line in file]
    texts = [row["value"]["text"] for row in rows[1:] if row["key"]["kind"] == "completion"]
    return " ".join(" ".join(texts).split())


def cut(text, count, size):
    return [text[i * size : (i + 1) * size] for i in range(count)]


def drawn(alphabet, size, seed):
    return "".join(random.Random(seed).choices(alphabet, k=size))


def chinese(size, seed):
    return drawn([chr(0x4E00 + i) for i in range(800)] + list("。，" * 25), size, seed)


def record(size, seed):
    rng = random.Random(seed)
    return json.dumps([{"name": f"part {i}", "count": rng.randrange(3)} for i in range(size)])


def milliseconds(texts, context=""):
    """The best of three, each without the words that earlier runs have read."""
    times = []
    for _ in range(3):
        statements.read_words.cache_clear()
        start = time.process_time()
        if context:
            check(texts[0], context=context, judge=False).trimmed()
        else:
            score_claims(texts[0], texts[1:], backing=None).trimmed()
        times.append(time.process_time() - start)
    return 1000 * min(times)


def main():
    prose = recorded_prose()
    # Each copy ends its sentences in its own way, since repeated sentences are read only once.
    long = " ".join(prose.replace(". ", f" {i}. ") for i in range(1 + 5 * 10**6 // len(prose)))
    inputs = {
        "16 replies of {:,} characters": (2000, lambda n: [cut(prose, 16, n)]),
        "16 long replies of {:,} characters": (20_000, lambda n: [cut(long, 16, n)]),
        "4 replies of {:,} Chinese characters": (
            20_000,
            lambda n: [[chinese(n, i) for i in range(4)]],
        ),
        "4 replies of {:,} digits": (
            200_000,
            lambda n: [[drawn("0123456789", n, i) for i in range(4)]],
        ),
        "{:,} replies of 500 characters": (1000, lambda n: [cut(long, n, 500)]),
        "4 JSON lists of {:,} records": (2000, lambda n: [[record(n, i) for i in range(4)]]),
    }
    print(f"{'':42}{'ms':>8}  against a quarter of the size (4 is linear)")
    for name, (size, build) in inputs.items():
        whole, quarter = milliseconds(*build(size)), milliseconds(*build(size // 4))
        print(f"{name.format(size):42}{whole:8.0f}  {whole / quarter:.1f}")

    print(f"\n{'A reply of 2,000 characters against':42}{'ms':>8}  against a tenth of the size")
    for size in (50_000, 500_000, 5_000_000):
        whole, tenth = (milliseconds(cut(prose, 1, 2000), long[:n]) for n in (size, size // 10))
        print(f"{f'a context of {size:,} characters':42}{whole:8.0f}  {whole / tenth:.1f}")


if __name__ == "__main__":
    main()
