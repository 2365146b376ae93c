"""Pseudo-labelling: a teacher reads unlabelled images, and its confident readings train."""
