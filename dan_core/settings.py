"""The base class of all typed settings and stored records."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Frozen and strict: unknown keys and values of the wrong type are refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )

    def replace(self, **changes: Any) -> Self:
        """A copy with some values changed. They are not validated."""
        return self.model_copy(update=changes)
