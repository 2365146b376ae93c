"""Train a recogniser on Ray Train."""
