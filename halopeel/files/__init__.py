"""Reads files as people save them. Every command decodes its input through `text`."""
