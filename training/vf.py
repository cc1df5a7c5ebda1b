"""Fit the rhythm network to every record and write its weights: `python -m training.vf`."""

import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier

from cardioloop.ecg.rhythm import network
from cardioloop.ecg.rhythm.network import Network
from training.vf_examples import Examples, all_examples

UNITS = 16
MEMBERS = {"vf": 3, "vt": 1, "noise": 2}
PENALTIES = {"vf": 1.0, "vt": 0.3, "noise": 0.1}
# Half of the evidence for VF is linear, which carries over better to unseen patients.
LINEAR_SHARE = 0.5
LINEAR_C = 0.003
EPOCHS = 12


def fit(examples: list[Examples]) -> Network:
    """The mean of a few small networks is one wider network."""
    features = np.vstack([each.features for each in examples])
    mean, spread = features.mean(axis=0), features.std(axis=0)
    standard = ((features - mean) / spread).astype(np.float32)
    hidden, hidden_bias, outputs, output_bias = [], [], [], []
    for rhythm, count in MEMBERS.items():
        target = np.concatenate([getattr(each, rhythm) for each in examples])
        known = np.isfinite(target)
        members = [
            MLPClassifier(
                (UNITS,),
                alpha=PENALTIES[rhythm],
                batch_size=512,
                learning_rate_init=0.004,
                max_iter=EPOCHS,
                random_state=seed,
            )
            for seed in range(count)
        ]
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            for member in members:
                member.fit(standard[known], target[known])
        hidden += [member.coefs_[0] / spread[:, None] for member in members]
        hidden_bias += [member.intercepts_[0] - mean / spread @ member.coefs_[0] for member in members]
        outputs.append(np.vstack([member.coefs_[1] for member in members]) / count)
        output_bias.append(np.mean([member.intercepts_[1] for member in members]))
    output, bias = block_diag(*outputs), np.array(output_bias)
    target = np.concatenate([each.vf if each.database != "virtual" else each.vf * np.nan for each in examples])
    known = np.isfinite(target)
    line = LogisticRegression(C=LINEAR_C).fit(standard[known], target[known])
    linear = np.zeros((len(mean), len(MEMBERS)))
    linear[:, 0] = LINEAR_SHARE * line.coef_[0] / spread
    output[:, 0] *= 1 - LINEAR_SHARE
    bias[0] = (1 - LINEAR_SHARE) * bias[0] + LINEAR_SHARE * line.intercept_[0] - mean @ linear[:, 0]
    return Network(np.hstack(hidden), np.concatenate(hidden_bias), output, linear, bias)


def main() -> None:
    examples = all_examples()
    path = Path(network.__file__).with_name(network.WEIGHTS_FILE)
    np.savez(path, **{name: weights.astype(np.float32) for name, weights in asdict(fit(examples)).items()})
    print(f"Fitted to {sum(len(each.vf) for each in examples)} windows; wrote {path}")


if __name__ == "__main__":
    main()
