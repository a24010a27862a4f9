"""Texts and vectors in, a choice and a confidence out. No I/O."""
