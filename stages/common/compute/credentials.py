"""Passwords and tokens in URIs, which must reach no file and no message."""

import re
from urllib.parse import unquote

_SECRETS = re.compile(
    r"""(?ix)
      (?<=://) [^/:\[\s]* : (?!\d+[/?]) \S+ (?=@)    # user:password, which may hold / and @
    | (?:(?<=http://)|(?<=https://)) [^/?\s]+ (?=@)  # a token in the user's place
    | (?<=[?&;])                                     # an option
      (?: [\w.-]* (?: pass(?:wo?r?d|phrase)? | pwd | secret | token | signature | credentials?
                    | (?:access|account|api|private|secret|shared) [_-]? key (?:[_-]?id)? )
        | key | sig | auth )
      = [^&;\s]+
    """
)
_REMEDIES = {
    "mlflow": (
        "MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN. "
        "For a database, set this key to null and put the whole URI in MLFLOW_TRACKING_URI"
    ),
    "s3:": "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY on every node",
    "hf:": "HF_TOKEN",
}
"""The environment variables to use instead, by the prefix of the key or its URI."""
_ADDRESSES = ("mlflow.tracking_uri", "ray.address")
"""Keys whose values are URIs even with no scheme."""


def secret_error(key: str, value: str) -> str | None:
    """An error message, without the value, if this key of params.yaml holds a secret."""
    uri = f"http://{value}" if key in _ADDRESSES and "://" not in value else value
    if "://" not in uri or not (_SECRETS.search(uri) or _SECRETS.search(unquote(uri))):
        return None
    named = (v for start, v in _REMEDIES.items() if key.startswith(start) or uri.startswith(start))
    return (
        "holds a password or a token, which Git, dvc.lock and the registry would keep. Remove it, "
        f"and set {next(named, 'it in the environment')}."
    )


def redact(text: str) -> str:
    """The text with the secrets in its URIs replaced by `***`."""
    return _SECRETS.sub("***", text)
