"""One subpackage per DVC stage: a typed job in, files out."""

from dan_core.io import redirects
from stages.old_paths import MOVED

redirects.install(__name__, MOVED)
