"""ALTO, PAGE and METS, read and written."""
