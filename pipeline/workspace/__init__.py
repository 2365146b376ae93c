"""A workspace: making one, and planning which of its stages must run."""
