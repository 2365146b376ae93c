"""Reading variables from MATLAB files."""

from pathlib import Path
from typing import Any

from dan_core.errors import UserError


def load(file: Path, variables: list[str], **options: Any) -> list[Any]:
    from scipy.io import loadmat

    try:
        contents = loadmat(file, variable_names=variables, **options)
        return [contents[name] for name in variables]
    except Exception as error:  # SciPy raises many kinds for damaged files.
        raise UserError(
            f"{file}: cannot read {', '.join(variables)} ({error!r}). Download the file again."
        ) from None
