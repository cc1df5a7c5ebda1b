"""Fit the wave network: `python -m training.waves`. It needs PyTorch 2.9 or later, and CARDIOLOOP_DATA."""

import argparse
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from benchmarks.wave_marks import FOLDS, MarkedLead, read_leads
from cardioloop.ecg.delineation.network import CELLS, DILATIONS, LAYERS, MARKS, OPTIONAL_WAVES, STRIDE, WEIGHTS, WIDTH
from cardioloop.ecg.delineation.window import BINS, VIEWS
from training.wave_examples import Example, Variation, drawn_example, marked_examples

# How many drawn beats each batch holds, of other species and of rodents.
DRAWN_SHARES = {False: 3, True: 4}
MEMBERS = 2
MARK_WEIGHTS = torch.tensor([0.5, 0.5, 0.5, 1.5, 1.5, 0.4, 1.2, 1.2, 0.5])


def spread(cells: torch.Tensor, dilation: int) -> torch.Tensor:
    padded = functional.pad(cells, (0, 0, dilation, dilation))
    return torch.cat((padded[:, :CELLS], cells, padded[:, 2 * dilation :]), dim=2)


class Model(nn.Module):
    """The same sums as `cardioloop.ecg.delineation.network`."""

    def __init__(self) -> None:
        super().__init__()
        self.stem = nn.Linear(3 * STRIDE * VIEWS, WIDTH, bias=False)
        self.knots = nn.Parameter(0.3 * torch.randn(1, WIDTH, 17))
        self.rodent = nn.Parameter(torch.zeros(WIDTH))
        self.slow = nn.Parameter(torch.zeros(WIDTH))
        self.blocks = nn.ModuleList(nn.Linear(3 * WIDTH, WIDTH) for _ in DILATIONS)
        self.head = nn.Linear(WIDTH, STRIDE * len(MARKS) + len(OPTIONAL_WAVES), bias=False)

    def places(self) -> torch.Tensor:
        """What a cell knows of its distance from R, in other species and in rodents. Few knots keep it smooth."""
        smooth = functional.interpolate(self.knots, CELLS, mode="linear", align_corners=True)[0].T
        return torch.stack((smooth, smooth + self.rodent))

    def forward(
        self, seen: torch.Tensor, slowness: torch.Tensor, rodent: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        context = self.places()[rodent] + slowness[:, None, None] * self.slow
        state = torch.relu(self.stem(spread(seen.reshape(len(seen), CELLS, -1), 1)) + context)
        for block, dilation in zip(self.blocks, DILATIONS, strict=True):
            state = state + torch.relu(block(spread(state, dilation)))
        marks, waves = self.head(state).split(STRIDE * len(MARKS), dim=2)
        return marks.reshape(len(seen), CELLS, -1, STRIDE).transpose(1, 2).flatten(2), waves.amax(dim=1)

    @torch.no_grad()
    def layers(self) -> dict[str, torch.Tensor]:
        return {
            "stem": self.stem.weight.T,
            "places": self.places(),
            "slow": self.slow.detach(),
            "blocks": torch.stack([block.weight.T for block in self.blocks]),
            "biases": torch.stack([block.bias for block in self.blocks]),
            "head": self.head.weight.T,
        }


def loss(scores: torch.Tensor, odds: torch.Tensor, marks: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
    """Cross-entropy and expected distance for the marks that are known, and cross-entropy for each wave's presence."""
    distance = (torch.arange(BINS) - marks.nan_to_num()[..., None]).abs()
    target = (1.5 - distance).clamp(min=0)
    logs = scores.log_softmax(dim=2)
    each = -(target * logs).sum(dim=2) / target.sum(dim=2) + 0.1 * (logs.exp() * distance.clamp(max=30)).sum(dim=2)
    waves = functional.binary_cross_entropy_with_logits(odds, present.nan_to_num(), reduction="none")
    return (each * MARK_WEIGHTS * marks.isfinite()).mean() + (waves * present.isfinite()).mean()


def fit(pools: list[tuple[list[Example], int]], vary: Variation, random: np.random.Generator, steps: int) -> Model:
    model = Model()
    matrices = [model.stem.weight, *(block.weight for block in model.blocks)]
    others = [weight for weight in model.parameters() if all(weight is not matrix for matrix in matrices)]
    optimisers = (torch.optim.Muon(matrices, 0.02, 0.03, 0.9), torch.optim.AdamW(others, 0.01, fused=True))
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: min((step + 1) / 30, 1.02 - step / steps))
        for optimiser in optimisers
    ]
    for step in range(steps):
        batch = [pool[i] for pool, share in pools for i in random.integers(len(pool), size=share)]
        varied = zip(*map(vary, batch), strict=True)
        seen, slowness, marks = (torch.from_numpy(np.array(part, np.float32)) for part in varied)
        present = torch.tensor([example.present for example in batch], dtype=torch.float32)
        error = loss(*model(seen, slowness, torch.tensor([int(example.rodent) for example in batch])), marks, present)
        model.zero_grad()
        error.backward()
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            schedule.step()
        if step % 200 == 0:
            print(f"step {step}: loss {error.item():.3f}", flush=True)
    return model


def marked_leads(data: Path) -> list[tuple[list[MarkedLead], int]]:
    """Groups of leads, and how many beats of each batch come from each."""
    first, second = read_leads(data, "qtdb", 0), read_leads(data, "qtdb", 1)
    # The QT Database has one set of marks for both of its leads, so it holds for any mixture of them too.
    mixed = [
        replace(one, samples=one.samples / one.samples.std() + part * other.samples / other.samples.std())
        for one, other in zip(first, second, strict=True)
        for part in (-1.5, -0.7, -0.3, 0.3, 0.7, 1.5)
    ]
    others = [lead for name in ("i", "v2", "v5") for lead in read_leads(data, "ludb", name)]
    return [(read_leads(data, "ludb", "ii"), 6), (others, 7), (first, 4), (second, 2), (mixed, 6)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=1600)
    parser.add_argument("--folds", type=Path, help="also fit without each fold of records, into this folder")
    options = parser.parse_args()
    if options.folds:
        options.folds.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    data, random = Path(os.environ["CARDIOLOOP_DATA"]), np.random.default_rng(0)
    marked = [([(lead.fold, marked_examples(lead)) for lead in leads], n) for leads, n in marked_leads(data)]
    drawn = [([drawn_example(random, rodent) for _ in range(3000)], n) for rodent, n in DRAWN_SHARES.items()]
    vary = Variation(data, random)
    for left_out in (None, *range(FOLDS if options.folds else 0)):
        pools = [
            ([beat for fold, beats in leads if fold != left_out for beat in beats], share) for leads, share in marked
        ]
        members = [fit(pools + drawn, vary, random, options.steps).layers() for _ in range(MEMBERS)]
        layers = {name: np.array([member[name].detach().numpy() for member in members], np.float16) for name in LAYERS}
        np.savez_compressed(WEIGHTS if left_out is None else options.folds / f"without-{left_out}.npz", **layers)


if __name__ == "__main__":
    main()
