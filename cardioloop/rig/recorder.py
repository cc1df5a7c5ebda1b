"""When a recording rolls over into a new part, and when its disk counts as nearly full."""

from pydantic import Field

from cardioloop.settings import Settings


class RecorderSettings(Settings):
    """The `[recorder]` table of a rig file. A megabyte is a million bytes."""

    part_s: float = Field(default=3600.0, ge=1)
    """The longest part."""
    part_mb: float = Field(default=2000.0, ge=0.1)
    """The largest part."""
    disk_alarm_s: float = Field(default=3600.0, ge=0)
    """Raise an alarm when the disk will be full within this time."""
    disk_alarm_mb: float = Field(default=1000.0, ge=0)
    """Raise an alarm when less than this is free, whatever the rate."""
