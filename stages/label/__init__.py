"""A teacher reads unlabelled images, and its confident readings become training data."""
