"""Boxes on whole images: the export formats of annotation tools."""
