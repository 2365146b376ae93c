"""Recognisers that were trained elsewhere: finding their files, and importing their graphs."""
