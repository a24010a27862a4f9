"""The steps that join providers to consensus. answer.py runs them in order."""
