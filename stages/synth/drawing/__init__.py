"""How text is drawn: fonts, ink, layout and degradation."""
