"""Checks that follow every reader, so that an unknown format is refused and not misread."""
