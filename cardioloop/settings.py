"""The base of every table in a rig file and every request body."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Frozen and finite. An unknown key is refused, so a typo never passes as a default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Request(Settings):
    """A command's arguments, in which `true` is never taken for 1 mA."""

    model_config = ConfigDict(strict=True)
