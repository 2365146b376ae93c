"""Finding the lines of text in photographs, scans and PDFs."""
