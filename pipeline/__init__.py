"""What drives the stages: the command line, the params schema, recipes and workspaces."""

from dan_core.io import redirects
from pipeline.old_paths import MOVED

redirects.install(__name__, MOVED)
