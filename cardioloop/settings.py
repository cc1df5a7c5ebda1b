"""The base of every table in a rig file and every request body."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Frozen and finite. An unknown key is refused, so a typo never passes as a default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)
