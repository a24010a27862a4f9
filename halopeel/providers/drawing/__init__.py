"""Draws a prompt's samples: from the cache, from one model, or from a panel."""
