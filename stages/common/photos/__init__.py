"""Whole photographs with their answers, in a workspace that has `fields`."""
