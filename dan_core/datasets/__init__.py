"""Labelled data as other tools save it: finding its format, reading its samples, and checks."""
