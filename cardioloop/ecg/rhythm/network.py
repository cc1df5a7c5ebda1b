"""The two fitted networks. `training/vf.py` writes their weights."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from cardioloop.stream import Floats

WEIGHTS_FILE = "weights.npz"


@dataclass(frozen=True)
class Network:
    """One hidden layer, from features to the log odds of VF and of VT."""

    hidden: Floats
    hidden_bias: Floats
    output: Floats
    output_bias: Floats

    def log_odds(self, features: Floats) -> Floats:
        return np.asarray(np.maximum(features @ self.hidden + self.hidden_bias, 0) @ self.output + self.output_bias)


@cache
def fitted_network() -> Network:
    with (files("cardioloop.ecg.rhythm") / WEIGHTS_FILE).open("rb") as file, np.load(file) as weights:
        return Network(**{name: weights[name].astype(float) for name in weights.files})
