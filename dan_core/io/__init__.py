"""Files: atomic writing, users' text and XML, and model folders."""
