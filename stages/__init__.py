"""One subpackage per DVC stage: a typed job in, files out."""
