"""What to write: words, numbers, phrases and accents."""
