"""Find or download the files of a dataset."""
