"""The base class of all typed settings and stored records."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Frozen and strict: unknown keys and values of the wrong type are refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )
