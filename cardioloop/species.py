"""Every constant that depends on the animal."""

from dataclasses import dataclass

from cardioloop.errors import UserError, suggest

AUTO = "auto"


@dataclass(frozen=True, slots=True)
class Species:
    """Round, typical figures for an adult at rest. They set time scales; they are not reference ranges."""

    name: str
    rate_bpm: float
    bradycardia_bpm: float
    tachycardia_bpm: float
    pr_ms: float
    qrs_ms: float
    qt_ms: float
    refractory_ms: float
    """The shortest interval at which the ventricle can beat again."""
    vt_bpm: float
    vf_hz: float
    j_wave: bool = False
    """Rats and mice repolarise straight out of the QRS, with no ST segment."""


SPECIES = {
    species.name: species
    for species in (
        Species("human", 70, 60, 100, 160, 90, 390, 200, 180, 5.0),
        Species("pig", 90, 60, 130, 120, 70, 340, 170, 220, 8.0),
        Species("dog", 110, 60, 160, 100, 50, 220, 140, 260, 9.0),
        Species("rabbit", 222, 130, 325, 65, 35, 150, 100, 420, 14.0),
        Species("guinea-pig", 260, 200, 330, 58, 25, 135, 85, 500, 17.0),
        Species("rat", 350, 250, 450, 48, 17, 70, 55, 700, 20.0, j_wave=True),
        Species("mouse", 600, 300, 750, 38, 10, 50, 35, 1100, 28.0, j_wave=True),
    )
}


def find_species(name: str) -> Species | None:
    """The named species, or None for `auto`."""
    if name == AUTO:
        return None
    if name not in SPECIES:
        raise UserError(f"There is no species {name!r}. {suggest(name, [*SPECIES, AUTO])}")
    return SPECIES[name]
