"""What is known about the text before it is seen: a language model, or a pattern."""
