"""The potential at an electrode in an endless, uniform conductor: ∫ ∇·(φD∇V) / r over the tissue."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from cardioloop.ventricles.anatomy import Anatomy
from cardioloop.ventricles.tissue import Singles, Tissue

LIMB_LEADS = ("I", "II", "III")
CONDUCTIVITY_RATIO = 0.17 / 0.22
"""Of the cells along their fibres, to the body. It sets the ECG's size, and nothing else."""
LIMB_DISTANCE = 1.7
"""Of Einthoven's electrodes from the heart's centre, in lengths of the ventricles."""


def lead_field(tissue: Tissue, electrode_mm: ArrayLike) -> Singles:
    """Its product with the nodes' potentials is the electrode's. The operator is symmetric, so it can act on 1 / r."""
    offsets_mm = tissue.positions_mm - np.asarray(electrode_mm, float)
    distance_mm = np.maximum(np.linalg.norm(offsets_mm, axis=1), tissue.dx_mm / 2)
    scale = CONDUCTIVITY_RATIO / (4 * math.pi * tissue.along_mm2_ms) * tissue.dx_mm**3
    return (scale * tissue.divergence(1 / distance_mm)).astype(np.float32)


def lead_fields(anatomy: Anatomy, electrodes: Mapping[str, tuple[float, float, float]]) -> dict[str, Singles]:
    """Einthoven's leads, and each electrode against Wilson's central terminal. Places are in the body's axes."""
    centre_mm, axes = anatomy.centre_mm, anatomy.body_axes

    def at(place_mm: ArrayLike) -> Singles:
        return lead_field(anatomy.tissue, centre_mm + np.asarray(place_mm) @ axes)

    corners = np.array([(-math.sqrt(3) / 2, -0.5, 0), (math.sqrt(3) / 2, -0.5, 0), (0, 1, 0)])
    right_arm, left_arm, foot = map(at, corners * LIMB_DISTANCE * anatomy.length_mm)
    limbs = dict(zip(LIMB_LEADS, (left_arm - right_arm, foot - right_arm, foot - left_arm), strict=True))
    terminal = ((right_arm + left_arm + foot) / 3).astype(np.float32)
    return limbs | {name: at(place) - terminal for name, place in electrodes.items()}
