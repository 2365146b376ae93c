"""Text: alphabets, scoring protocols, bidi order, lexicons, n-grams, patterns and gate labels."""
