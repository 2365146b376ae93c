"""What drives the stages: the command line, the params schema, recipes and workspaces."""
