"""The `dan-pipeline` command: its options, and what it prints."""
