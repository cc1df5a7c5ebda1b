"""Every constant that depends on the animal."""

from dataclasses import dataclass

from cardioloop.errors import UserError, suggest

AUTO = "auto"


@dataclass(frozen=True, slots=True)
class QtCorrection:
    """QTc = QT / (RR / `rr_ms`)^`power` − `slope` × (RR − `rr_ms`). See docs/methods/statistics.md."""

    name: str
    rr_ms: float
    power: float = 0.0
    slope: float = 0.0


@dataclass(frozen=True, slots=True)
class HrvScale:
    """The x of pNNx, and the four edges of the VLF, LF and HF bands."""

    pnn_ms: float
    edges_hz: tuple[float, float, float, float]


FRIDERICIA = QtCorrection("Fridericia", 1000, power=1 / 3)
QT_CORRECTIONS = {
    "human": FRIDERICIA,
    "pig": FRIDERICIA,
    "dog": QtCorrection("Van de Water", 1000, slope=0.087),
    "rabbit": QtCorrection("Carlsson", 300, slope=0.175),
    "guinea-pig": FRIDERICIA,
    "rat": QtCorrection("Kmecova", 150, power=0.5),
    "mouse": QtCorrection("Mitchell", 100, power=0.5),
}
HRV_SCALES = {
    "human": HrvScale(50, (0.003, 0.04, 0.15, 0.4)),
    "pig": HrvScale(33, (0.0033, 0.050, 0.160, 0.61)),
    "dog": HrvScale(25, (0.0033, 0.067, 0.235, 0.877)),
    "rabbit": HrvScale(17, (0.0033, 0.088, 0.341, 1.155)),
    "guinea-pig": HrvScale(12, (0.0033, 0.093, 0.467, 1.53)),
    "rat": HrvScale(9, (0.0033, 0.111, 0.631, 1.97)),
    "mouse": HrvScale(5, (0.0056, 0.152, 1.24, 5.0)),
}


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

    @property
    def qtc(self) -> QtCorrection:
        return QT_CORRECTIONS[self.name]

    @property
    def hrv(self) -> HrvScale:
        return HRV_SCALES[self.name]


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
