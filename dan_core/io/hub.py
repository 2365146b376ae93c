"""Files from Hugging Face, or from the mirror that HF_ENDPOINT names, through its cache."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from dan_core.errors import UserError

SCHEME = "hf://"
_ADDRESS = re.compile(r"hf://([\w.-]+/[\w.-]+)(?:@([\w./-]+))?/?")


@dataclass(frozen=True)
class Repository:
    name: str
    revision: str | None = None

    @classmethod
    def from_url(cls, address: str) -> Self:
        if not (match := _ADDRESS.fullmatch(address)):
            raise UserError(f"{address}: write hf://OWNER/NAME, or hf://OWNER/NAME@REVISION.")
        return cls(*match.groups())

    def __str__(self) -> str:
        return f"{SCHEME}{self.name}" + (f"@{self.revision}" if self.revision else "")

    def get(self, file: str) -> Path:
        if (path := self.find(file)) is None:
            raise UserError(f"{self} has no {file}. Name a repository that has one.")
        return path

    def find(self, file: str) -> Path | None:
        """Download a file into the cache, under its commit. None if the repository lacks it."""
        from huggingface_hub import errors, hf_hub_download

        try:
            found = hf_hub_download(self.name, file, revision=self.revision)
        except errors.LocalEntryNotFoundError as error:
            raise self._unreachable(file, error.__cause__ or error) from None
        except errors.EntryNotFoundError:
            return None
        except (errors.RepositoryNotFoundError, errors.RevisionNotFoundError):
            raise UserError(
                f"{self} does not exist, or is private. Check the name, or set HF_TOKEN."
            ) from None
        except Exception as error:  # Its HTTP library's errors come through as they are.
            raise self._unreachable(file, error) from None
        return Path(found)

    def _unreachable(self, file: str, cause: BaseException) -> UserError:
        reason = next(iter(str(cause).strip().splitlines()), type(cause).__name__)[:200]
        return UserError(
            f"cannot download {file} from {self} ({reason}). Check the network connection, set "
            "HF_ENDPOINT to a mirror, or download the files elsewhere and give their path."
        )
