"""Pages whose lines are marked in ALTO or PAGE XML: reading, cutting and filling them in."""
