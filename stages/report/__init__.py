"""Gather the scores of all test sets."""
