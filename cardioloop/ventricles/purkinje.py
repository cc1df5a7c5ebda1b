"""The fast conduction system, as the time at which each of its junctions with the muscle fires."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from cardioloop.stream import Floats
from cardioloop.ventricles.anatomy import Anatomy

SPEED_MM_MS = 3.0
RIGHT_LAG_MS = 1.5
ROOTS = {"left": ((0.8, 0), (0.8, 80), (0.8, -80)), "right": ((0.7, 20), (0.7, -40))}
"""Where each bundle branch reaches the endocardium, as a height and an angle. The left has three fascicles.

They lie high, so that the wave leans towards the apex. Lower ones split the R wave, and a bare base makes a deep S.
"""
THICKNESS_MM = 0.5
"""The least depth of muscle that a junction excites. A thinner layer would not fire the wall beneath it."""


def arrival_ms(anatomy: Anatomy, side: str) -> Floats:
    """For each node, when the left or the right branch excites it, and infinity if it does not."""
    lining = anatomy.left_lining if side == "left" else anatomy.right_lining
    positions, dx_mm = anatomy.tissue.positions_mm, anatomy.tissue.dx_mm
    if not lining.any():
        return np.full(len(positions), np.inf)
    nodes, tree = np.flatnonzero(lining), KDTree(positions[lining])
    pairs = tree.query_pairs(2.3 * dx_mm, output_type="ndarray").T
    lengths = np.linalg.norm(tree.data[pairs[0]] - tree.data[pairs[1]], axis=1)
    roots = nodes.searchsorted([anatomy.nearest(lining, *root) for root in ROOTS[side]])
    network = coo_array((lengths, tuple(pairs)), shape=(len(nodes),) * 2)
    along_mm = dijkstra(network, directed=False, indices=roots, min_only=True)
    _, nearest = tree.query(positions, distance_upper_bound=1.01 * max(THICKNESS_MM - dx_mm / 2, dx_mm))
    times_ms: Floats = np.append(along_mm, np.inf)[nearest] / SPEED_MM_MS + (RIGHT_LAG_MS if side == "right" else 0)
    return times_ms
