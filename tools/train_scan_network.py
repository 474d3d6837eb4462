"""Train retrieval/tables/scan_network.npz on the ensemble in FOLDER: train_scan_network.py FOLDER ROUNDS

Every round draws fresh scans. Shards whose number ends in 0 are left for the scoring, and those that
end in 1 only set the size of the error bars.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from maxdoas.retrieval.sky import network
from maxdoas.retrieval.sky.curves import curves
from maxdoas.retrieval.sky.features import Features, Level
from radiative_transfer import FloatArray
from synthetic_scans import Draw, Scenes, draw_instrument, draw_sequences, load

VIEW_WIDTH, SCAN_WIDTH = 80, 176
BATCH = 512
DRAWS_PER_SIZE, SCANS_PER_DRAW = 12, 512
SIZES = (2, 3, 4, 5, 5, 6, 6, 6, 7, 8, 9, 11, 13)
TAIL = 8  # degrees of freedom of the errors' Student distribution, so that outliers do not steer the training

Examples = dict[str, torch.Tensor]


def draw_calibration(rng: np.random.Generator, levels: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Levels as a station knows them: not at all, or with an error that it sometimes understates."""
    low, high = np.log([[0.004, 0.03, 0.02, 0.015], [0.05, 0.3, 0.2, 0.45]])[..., None]
    errors = np.exp(rng.uniform(low, high, levels.shape))
    errors[Level.H2O] *= np.abs(levels[Level.H2O])
    misses = errors * rng.normal(0, 1, levels.shape) * np.where(rng.random(levels.shape) < 0.03, 4, 1)
    known = (rng.random(levels.shape) < 0.8) & (rng.random(levels.shape[1]) < 0.65)
    return np.where(known, levels + misses, np.nan), np.where(known, errors, np.nan)


def draw_examples(rng: np.random.Generator, scenes: Scenes, views: int) -> Examples:
    parts = []
    for _ in range(DRAWS_PER_SIZE):
        slots = draw_sequences(rng, SCANS_PER_DRAW, views)
        sweeps, truth = Draw(rng, scenes, draw_instrument(rng), slots).measure(mishaps=True)
        features = Features(sweeps, curves(sweeps.pair_nm, sweeps.o4_band_nm, sweeps.where))
        levels, errors = draw_calibration(rng, truth.levels)
        wanted, _ = features.to_network(truth.levels, np.zeros_like(errors))
        blind = np.isnan(levels).all(axis=0)  # only then is the network asked for the levels
        parts.append(
            {
                "of_views": features.of_views,
                "of_scan": features.of_scan(levels, errors),
                "levels": np.where(blind, wanted, np.nan).T,
                "log_vcd": np.log(truth.vcd / features.h2o_scale),
                **{name: getattr(truth, name) for name in ("cover", "thick", "fog", "faulty")},
            }
        )
    order = rng.permutation(DRAWS_PER_SIZE * SCANS_PER_DRAW)
    joined = {name: np.concatenate([part[name] for part in parts], dtype=np.float32) for name in parts[0]}
    return {name: torch.from_numpy(values[order]) for name, values in joined.items()}


def new_weights(examples: Examples) -> dict[str, torch.Tensor]:
    view, scan = VIEW_WIDTH, SCAN_WIDTH
    shapes = {
        "views_1": (examples["of_views"].shape[-1], view),
        "scan_1": (examples["of_scan"].shape[-1], scan),
    }
    shapes |= dict.fromkeys(("scan_2", "head_1", "head_2"), (scan, scan))
    shapes |= dict.fromkeys(("views_2", "views_3"), (view, view))
    shapes |= dict.fromkeys(("scan_to_views", "context"), (scan, view))
    shapes |= dict.fromkeys(("first_mean", "first_most", "second_mean", "second_most"), (view, scan))
    shapes |= {"out": (scan, network.OUTPUTS)}
    weights = {name: torch.randn(shape) * 0.8 / shape[0] ** 0.5 for name, shape in shapes.items()}
    weights["out"] *= 0.1
    weights |= {f"{name}_bias": torch.zeros(shape[1]) for name, shape in shapes.items()}
    return {name: values.requires_grad_() for name, values in weights.items()}


def predict(weights: dict[str, torch.Tensor], examples: Examples) -> network.Output:
    def most(x: torch.Tensor, axis: int) -> torch.Tensor:
        return x.max(axis).values

    return network.forward(weights, examples["of_views"], examples["of_scan"], functional.silu, most)


def losses(output: network.Output, examples: Examples) -> torch.Tensor:
    def surprise(estimate: torch.Tensor, log_error: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
        known = ~wanted.isnan()
        misses = (estimate - wanted.nan_to_num()) * torch.exp(-log_error.clamp(-6, 3))
        return (
            ((TAIL + 1) / 2 * torch.log1p(misses**2 / TAIL) + log_error) * known
        ).sum() / known.sum().clamp(1)

    return torch.stack(
        [
            surprise(output.log_vcd, output.log_vcd_error, examples["log_vcd"]),
            surprise(output.levels, output.log_level_errors, examples["levels"].T),
            functional.cross_entropy(output.cover.T, examples["cover"].long()),
            *(
                functional.binary_cross_entropy_with_logits(getattr(output, name), examples[name])
                for name in ("thick", "fog", "faulty")
            ),
        ]
    )


def scale_errors(weights: dict[str, torch.Tensor], held_out: list[Examples]) -> None:
    """Make one sigma hold 68 % of the misses on skies that the network has never seen."""
    ratios = []
    for examples in held_out:
        output = predict(weights, examples)
        misses = torch.vstack([output.levels - examples["levels"].T, output.log_vcd - examples["log_vcd"]])
        ratios.append(misses * torch.exp(-torch.vstack([output.log_level_errors, output.log_vcd_error])))
    factors = torch.hstack(ratios).abs().nanquantile(0.683, dim=1)
    weights["out_bias"][len(factors) : 2 * len(factors)] += factors.log()
    print("errors scaled by", factors.numpy().round(2), file=sys.stderr)


def main(folder: Path, rounds: int) -> None:
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    scenes, spare = load(sorted(folder.glob("*[2-9].npz"))), load(sorted(folder.glob("*1.npz")))
    held_out = [draw_examples(rng, spare, views) for views in SIZES]
    weights = new_weights(held_out[0])
    optimiser = torch.optim.AdamW(weights.values(), weight_decay=0.05, betas=(0.9, 0.98), fused=True)
    per_size = DRAWS_PER_SIZE * SCANS_PER_DRAW // BATCH
    steps = rounds * len(SIZES) * per_size
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 3e-3, steps, pct_start=0.04, anneal_strategy="linear", cycle_momentum=False
    )
    importance = torch.tensor([1, 0.5, 2, 1.5, 1.5, 1])
    for number in range(1, rounds + 1):
        drawn = [draw_examples(rng, scenes, views) for views in SIZES]
        for index in rng.permutation(len(SIZES) * per_size):
            size, part = divmod(index, per_size)
            batch = {name: values[part * BATCH : (part + 1) * BATCH] for name, values in drawn[size].items()}
            optimiser.zero_grad()
            (losses(predict(weights, batch), batch) @ importance).backward()
            torch.nn.utils.clip_grad_norm_(weights.values(), 2.0)
            optimiser.step()
            schedule.step()
        if number % max(1, rounds // 10) == 0:
            with torch.no_grad():
                means = [
                    sum(losses(predict(weights, x), x) for x in part) / len(SIZES)
                    for part in (drawn, held_out)
                ]
            print(number, *(mean.numpy().round(3) for mean in means), file=sys.stderr)
    with torch.no_grad():
        scale_errors(weights, held_out)
    np.savez_compressed(network.WEIGHTS, **{name: x.detach().half().numpy() for name, x in weights.items()})


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
