"""Boxes on whole images: the formats of annotation tools, and the one path that they share."""
