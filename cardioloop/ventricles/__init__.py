"""A monodomain model of the ventricles, and the ECG that it makes. See docs/simulation.md."""

from cardioloop.ventricles.cells import EchebarriaKarma, TenTusscherPanfilov
from cardioloop.ventricles.geometry import Dimensions, Voxels
from cardioloop.ventricles.settings import SimulationSettings
from cardioloop.ventricles.simulation import Simulation, simulate
from cardioloop.ventricles.solver import Monodomain, largest_safe_dt_ms
from cardioloop.ventricles.tissue import Tissue

__all__ = [
    "Dimensions",
    "EchebarriaKarma",
    "Monodomain",
    "Simulation",
    "SimulationSettings",
    "TenTusscherPanfilov",
    "Tissue",
    "Voxels",
    "largest_safe_dt_ms",
    "simulate",
]
