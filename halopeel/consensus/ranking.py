"""An order for texts that owes nothing to the order in which they arrived."""

import zlib
from collections import Counter
from collections.abc import Sequence


def commonest_first(texts: Sequence[str]) -> list[str]:
    """Each distinct text. Ties fall by a hash, which favours no length or spelling."""
    copies = Counter(texts)
    return sorted(
        copies, key=lambda text: (-copies[text], zlib.crc32(text.encode(errors="replace")), text)
    )
