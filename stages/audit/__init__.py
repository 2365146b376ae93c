"""Rank the training labels that the model most confidently disagrees with."""
