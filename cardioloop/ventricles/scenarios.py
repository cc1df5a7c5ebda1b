"""How each scenario shapes the tissue, and when and where it excites it."""

from dataclasses import dataclass

import numpy as np

from cardioloop.errors import UserError
from cardioloop.stream import Floats
from cardioloop.ventricles.anatomy import Anatomy
from cardioloop.ventricles.purkinje import arrival_ms
from cardioloop.ventricles.settings import SimulationSettings
from cardioloop.ventricles.tissue import Singles

ELECTRODE_MM = 1.5
"""The radius that a pacing electrode excites."""
RECOVERED_MV = -79.0


@dataclass(frozen=True, slots=True)
class Scenario:
    title: str
    branches: tuple[str, ...] = ("left", "right")
    """The bundle branches that conduct. With none, the pacing electrode starts each beat."""
    graded: bool = True
    shocked: bool = False
    """Whether sinus rhythm gives way to an ectopic beat, and a shock on its T wave."""


SCENARIOS = {
    "sinus": Scenario("Sinus rhythm"),
    "paced": Scenario("Ventricular pacing", branches=()),
    "lbbb": Scenario("Left bundle-branch block", branches=("right",)),
    "rbbb": Scenario("Right bundle-branch block", branches=("left",)),
    "vf": Scenario("Re-entry that breaks into VF", shocked=True),
    "uniform": Scenario("Sinus rhythm with one APD throughout", graded=False),
}


def idle_settings(settings: SimulationSettings) -> list[str]:
    """Those that were changed, and that the scenario does not use."""
    scenario, changed = SCENARIOS[settings.scenario], settings.model_dump(exclude_defaults=True)
    unused = [] if scenario.graded else ["wall_gradient", "apex_gradient"]
    unused += ["pacing_height", "pacing_angle_degrees"] if scenario.branches else []
    return [key for key in unused if key in changed]


def apd_scales(anatomy: Anatomy, settings: SimulationSettings) -> Floats:
    """The T wave is upright only if the epicardium, which is activated last, repolarises first."""
    if not SCENARIOS[settings.scenario].graded:
        return np.ones_like(anatomy.depth)
    return (1 + settings.wall_gradient * (0.5 - anatomy.depth)) * (1 + settings.apex_gradient * (anatomy.height - 0.5))


def excitation_ms(anatomy: Anatomy, settings: SimulationSettings) -> Floats:
    """For each node, how long after a beat's start it is stimulated. Most never are, and have infinity."""
    if not (branches := SCENARIOS[settings.scenario].branches):
        return pacing_ms(anatomy, settings.pacing_height, settings.pacing_angle_degrees)
    if len(branches) == 1 and not anatomy.right_lining.any():
        raise UserError("Bundle-branch block needs two ventricles, and no right one was found in this geometry.")
    times_ms: Floats = np.min([arrival_ms(anatomy, side) for side in branches], axis=0)
    return times_ms


def pacing_ms(anatomy: Anatomy, height: float, angle_degrees: float) -> Floats:
    """The same for an electrode on the epicardium."""
    tissue = anatomy.tissue
    epicardium = (anatomy.depth >= np.quantile(anatomy.depth, 0.75)) & (tissue.phase[tissue.inside] >= 0.5)
    site = anatomy.nearest(epicardium, height, angle_degrees)
    distances_mm = np.linalg.norm(tissue.positions_mm - tissue.positions_mm[site], axis=1)
    return np.where(distances_mm <= max(ELECTRODE_MM, 2 * tissue.dx_mm), 0, np.inf)


class Shock:
    """Excites the front half of the heart as an apical beat's tail passes half-way up.

    The new wave can run only sideways and towards the apex at first, so its free end curls into a rotor.
    """

    def __init__(self, anatomy: Anatomy) -> None:
        self.where = anatomy.angle_degrees > 0
        self._belt = np.flatnonzero(np.abs(anatomy.height - 0.5) < 0.1)
        self._reached = False

    def is_due(self, millivolts: Singles) -> bool:
        """Call it with each sample, from the apical beat on."""
        refractory = float(np.mean(millivolts[self._belt] > RECOVERED_MV))
        self._reached |= refractory > 0.9
        return self._reached and refractory < 0.5
