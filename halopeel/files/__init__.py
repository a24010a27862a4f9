"""Reads files as people save them. Every command decodes its input through `text`."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
# A wheel carries configs/ and prompts/ inside the package. In a clone they stand beside it.
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
