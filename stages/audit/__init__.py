"""Rank the training labels that the model most firmly disagrees with."""
