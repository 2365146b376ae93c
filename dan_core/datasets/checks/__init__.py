"""What is checked after any reader, so that an unknown format is refused and not misread."""
