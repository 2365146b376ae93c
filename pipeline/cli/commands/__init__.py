"""The work behind each command. `program` imports these late, so that `--help` is instant."""
