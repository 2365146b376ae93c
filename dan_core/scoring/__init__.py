"""Scores: the metrics, their intervals, which is better, and calibrated confidence."""
