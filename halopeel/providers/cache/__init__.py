"""Keeps every reply and vector, so that nothing is bought twice and any run replays."""
