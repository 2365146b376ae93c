"""The one exception for problems that a user can fix."""


class UserError(ValueError):
    """Bad input or settings. The message names the place, the cause and the remedy."""
