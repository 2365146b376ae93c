"""Choosing the lines and words of a whole photograph that answer a question."""
