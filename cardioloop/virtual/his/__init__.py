"""A simulated heart under a 96-channel rig, with an 8 × 8 array over its His bundle."""

from cardioloop.virtual.his.heart import HisHeart
from cardioloop.virtual.his.settings import HisHeartChange, HisHeartSettings
from cardioloop.virtual.his.truth import TrueAtrial, TrueHis, TrueTissueCapture

__all__ = ["HisHeart", "HisHeartChange", "HisHeartSettings", "TrueAtrial", "TrueHis", "TrueTissueCapture"]
