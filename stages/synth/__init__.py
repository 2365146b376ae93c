"""Render labelled text from fonts."""
