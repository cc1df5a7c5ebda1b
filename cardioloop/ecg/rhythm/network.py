"""The fitted network. `training/vf.py` writes its weights."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from cardioloop.stream import Floats

WEIGHTS_FILE = "weights.npz"


@dataclass(frozen=True)
class Network:
    """One hidden layer beside a linear path, from features to the log odds of VF, of VT and of mere noise."""

    hidden: Floats
    hidden_bias: Floats
    output: Floats
    linear: Floats
    output_bias: Floats

    def log_odds(self, features: Floats) -> Floats:
        units = np.maximum(features @ self.hidden + self.hidden_bias, 0)
        return np.asarray(units @ self.output + features @ self.linear + self.output_bias)


@cache
def fitted_network() -> Network:
    with (files("cardioloop.ecg.rhythm") / WEIGHTS_FILE).open("rb") as file, np.load(file) as weights:
        return Network(**{name: weights[name].astype(float) for name in weights.files})
