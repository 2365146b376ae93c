"""Text: the alphabet, scoring protocols, reading order, word lists and the gate's labels."""
