"""What to simulate."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from cardioloop.settings import Settings
from cardioloop.ventricles.geometry import Dimensions
from cardioloop.ventricles.leads import LIMB_LEADS
from cardioloop.ventricles.tissue import ACROSS_MM2_MS, ALONG_MM2_MS

Diffusion = Annotated[float, Field(gt=0, le=10)]
ApdChange = Annotated[float, Field(ge=-0.9, le=0.9)]


class SimulationSettings(Settings):
    scenario: Literal["sinus", "paced", "lbbb", "rbbb", "vf", "uniform"] = "sinus"
    cell: Literal["echebarria-karma", "ten-tusscher"] = "echebarria-karma"
    dx_mm: float = Field(0.5, ge=0.01, le=5)
    dt_ms: float | None = Field(None, ge=1e-4)
    duration_s: float | None = Field(None, ge=0.1, le=120)
    cycle_ms: float | None = Field(None, ge=50, le=5000)
    heart: Dimensions = Dimensions()
    voxel_mm: float | None = Field(None, ge=0.001, le=50)
    """Of a user's geometry. Without it, the geometry is scaled to a rabbit's volume of muscle."""
    along_mm2_ms: Diffusion = ALONG_MM2_MS
    across_mm2_ms: Diffusion = ACROSS_MM2_MS
    wall_gradient: ApdChange = 0.26
    """How much the APD's scale falls from the endocardium to the epicardium."""
    apex_gradient: ApdChange = 0.1
    """How much it falls from the base to the apex."""
    pacing_height: float = Field(0.1, ge=0, le=1)
    """Of the pacing electrode on the epicardium: 0 at the apex, and 1 at the base."""
    pacing_angle_degrees: float = Field(0.0, ge=-180, le=180)
    """0 is over the right ventricle, 90 at the front, and 180 on the left ventricle's free wall."""
    electrodes: dict[str, tuple[float, float, float]] = Field(default_factory=dict, max_length=256)
    """Millimetres from the heart's centre: to the body's left, to its feet and to its front."""

    @field_validator("electrodes")
    @classmethod
    def _leave_our_columns_their_names(cls, electrodes: dict[str, object]) -> dict[str, object]:
        for name in electrodes:
            if name.strip() in ("", "time_s", *LIMB_LEADS):
                raise ValueError(f"{name!r} cannot name an electrode. Use a name such as V1")
        return electrodes
