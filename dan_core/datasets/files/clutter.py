"""The files that systems and editors leave among a user's data."""

_CLUTTER = {"__macosx", "thumbs.db", "desktop.ini", "__pycache__"}


def is_clutter(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower() in _CLUTTER
