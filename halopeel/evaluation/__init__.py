"""Labelled data: grading, baselines, scores and calibration."""
