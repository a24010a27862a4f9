"""Finds the answer that each reply gives, and groups the replies that give the same."""
