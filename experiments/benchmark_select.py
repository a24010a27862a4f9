"""Measure how the time and memory of `select` grow, under a memory cap.

python -m experiments.benchmark_select
"""

import random
import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor

from halopeel import select
from halopeel.providers.local import WordLlamaEmbedder

CAP_BYTES = 1 << 30
FRAMES = ["It is {}.", "{} is the capital.", "The capital of Australia is {}.", "{}, I think."]
HAN = "".join(map(chr, range(0x4E00, 0x5E00)))
PROSE = [
    "the ",
    "harbour ",
    "was ",
    "built ",
    "by ",
    "Anna ",
    "Berg ",
    "in ",
    "1887 ",
    "and ",
    ". ",
]


def seconds(texts, prompt=None, **options):
    start = time.perf_counter()
    select(texts, prompt, embedder="local", cache=False, **options)
    return time.perf_counter() - start


def long_replies(pieces, length):
    rng = random.Random(0)
    return ["".join(rng.choices(pieces, k=length))[:length] for _ in range(16)]


def growth(pieces, length):
    """In a process of its own, so that the peak memory is this case's alone."""
    resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
    seconds(long_replies(pieces, 100))
    quarter, whole = (seconds(long_replies(pieces, size)) for size in (length // 4, length))
    return whole, whole / quarter, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def short_samples(seed):
    """With new names each time, so that no run gains from the one before."""
    rng = random.Random(seed)
    cities = ["".join(rng.choices("aeioulmnrst", k=7)).title() for _ in range(4)]
    texts = [frame.format(city) for frame in FRAMES for city in cities]
    vectors = WordLlamaEmbedder().embed(texts)
    return seconds(texts, "What is the capital of Australia?", embeddings=vectors)


def main():
    cases = {"Chinese": (HAN, 20_000), "digits": ("0123456789", 200_000), "prose": (PROSE, 20_000)}
    for name, (pieces, length) in cases.items():
        with ProcessPoolExecutor(1) as pool:
            took, ratio, megabytes = pool.submit(growth, pieces, length).result()
        print(
            f"16 replies of {length:,} characters, {name}: {took:.1f} s, "
            f"{ratio:.1f}× the time of a quarter of the length, {megabytes:.0f} MB"
        )

    median = statistics.median(map(short_samples, range(200)))
    print(f"16 distinct short samples, beyond embedding: {1000 * median:.1f} ms")

    chinese = seconds([f"这个问题的正确答案是{character}。" for character in HAN[:1000]])
    english = seconds([f"The right answer to this question is item{i}." for i in range(1000)])
    print(
        f"1,000 replies that differ in one place: Chinese {chinese:.1f} s, "
        f"{chinese / english:.1f}× the time of English"
    )


if __name__ == "__main__":
    main()
