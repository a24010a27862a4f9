"""Figures. These modules import matplotlib, so import them only to draw."""
