"""Train the learned prior on generated pictures, and write its weights and their provenance.

    python training/train_prior.py [--seed 0] [--steps 3000] [--output FILE.npz]

The weights are those with which the minimum of  misfit + energy  comes closest to the picture.
The misfit is that of a scan, taken in Fourier space, where views are lines and noise is simple.
Its unit is the noise that the rays leave in one pixel.

The gradient needs no unrolling: pull the minimum a little towards the picture, and a little away
from it. The energies of those two images differ by a function of the weights that has the error's
gradient (implicit differentiation by finite differences). The minima come from recon's own kernel.
"""

import argparse
import copy
import json
import time
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from pictures import log_uniform, picture
from scipy import fft

from recon_app.base.arrays import Array
from recon_app.priors.experts import CURVATURE, SIDE, WEIGHTS, Experts, add_gradient
from recon_app.reconstruction.regularisation.pixel_blur import IN_SLICE

FILTERS, EXPERTS = 32, 16
PICTURE_SIZE, FINE = 96, 3  # each is drawn FINE times finer, then averaged
FIRST_PICTURES, STEPS_PER_PICTURE, SAVE_EVERY = 60, 16, 250
SIZE, BATCH, RATE = 64, 4, 0.035
NOISE, VIEWS_PER_BIN = (0.015, 0.2), (0.2, 2.0)
ITERATIONS, NUDGED_ITERATIONS, MOMENTUM, NUDGE = 24, 12, 0.7, 0.03


class Model(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        cosines = fft.dct(np.eye(SIDE), axis=0, norm="ortho")
        order = np.argsort(np.hypot(*np.indices((SIDE, SIDE))).ravel(), kind="stable")
        self.basis = torch.tensor(np.kron(cosines, cosines)[order[1:]], dtype=torch.float32)
        own = torch.eye(EXPERTS).repeat_interleave(FILTERS // EXPERTS, 1)
        mixture = torch.eye(FILTERS, len(self.basis)) + 0.05 * torch.randn(FILTERS, len(self.basis))
        self.mixture = torch.nn.Parameter(mixture)
        self.pooling = torch.nn.Parameter(0.85 * own + 0.15)
        self.gain = torch.nn.Parameter(torch.zeros(EXPERTS, 1))
        self.costs = torch.nn.Parameter(torch.tensor([[0.0], [-0.7]]).repeat(1, EXPERTS))

    def forward(self) -> tuple[torch.Tensor, ...]:
        """The fields of `Experts`, scaled so that the energy bends by at most CURVATURE."""
        filters = self.mixture @ self.basis
        pooling = self.pooling**2 * (2 * self.gain).exp()
        costs = (2 * self.costs - 2 * self.gain.T).exp()
        spectra = torch.fft.rfft2(filters.reshape(-1, SIDE, SIDE), (64, 64)).abs() ** 2
        costs = costs * CURVATURE / (2 * costs.sum(0) @ pooling @ spectra.flatten(1)).max()
        return filters, pooling, *costs


def energy(weights: tuple[torch.Tensor, ...], images: Array) -> torch.Tensor:
    """Of each image, which wraps round."""
    filters, pooling, sparse, convex = weights
    patches = torch.nn.functional.unfold(torch.tensor(_wrapped(images))[:, None], SIDE)
    pooled = 1 + pooling @ (filters @ patches) ** 2
    return (sparse @ pooled.log() + 2 * convex @ pooled.sqrt()).sum(1)


def _wrapped(images: Array) -> Array:
    return np.pad(images, [(0, 0), (0, SIDE - 1), (0, SIDE - 1)], "wrap")


class Scans(NamedTuple):
    """The misfit's gradient at x is  stiffness * X - pull,  where X is x's spectrum."""

    truth: Array
    stiffness: Array
    pull: Array


def scanned(rng: Generator, pictures: list[Array]) -> Scans:
    down, across = abs(fft.fftfreq(SIZE))[:, None], fft.rfftfreq(SIZE)
    frequency = np.maximum(np.hypot(down, across), 0.25 / SIZE)
    model_blur = np.sinc(np.maximum(down, across)) ** 2
    variance = IN_SLICE * (1 + abs(across**2 - down**2) / frequency**2) / 12
    view_blur = 1 - 2 * variance * np.sin(np.pi * frequency) ** 2

    def one() -> tuple[Array, Array, Array]:
        row, column = rng.integers(PICTURE_SIZE - SIZE + 1, size=2)
        crop = pictures[rng.integers(len(pictures))][row : row + SIZE, column : column + SIZE]
        crop = np.rot90(crop if rng.random() < 0.5 else crop.T, rng.integers(4))
        truth = (crop - crop.mean()) / log_uniform(rng, *NOISE)
        # How many views pass through each coefficient.
        density = log_uniform(rng, *VIEWS_PER_BIN) / (np.pi * frequency)
        views = np.floor(density + rng.random(density.shape))
        views /= np.mean(views * model_blur**2)
        noise = np.sqrt(views) * fft.rfft2(rng.normal(size=truth.shape))
        pull = model_blur * view_blur * (views * fft.rfft2(truth) + noise)
        return truth, views * model_blur**2, pull

    truth, stiffness, pull = map(np.array, zip(*(one() for _ in range(BATCH)), strict=True))
    return Scans(truth.astype(np.float32), stiffness.astype(np.float32), pull.astype(np.complex64))


def minimum(experts: Experts, scans: Scans, x: Array, iterations: int) -> Array:
    """Accelerated steps down the energy, each followed by the misfit's proximal step."""
    ahead = x
    for _ in range(iterations):
        wrapped = _wrapped(ahead)
        slope = np.zeros_like(wrapped)
        for image, out in zip(wrapped, slope, strict=True):
            add_gradient(experts, image, out, 0, len(image))
        slope[:, : SIDE - 1] += slope[:, SIZE:]
        slope[:, :, : SIDE - 1] += slope[:, :, SIZE:]
        spectrum = fft.rfft2(CURVATURE * ahead - slope[:, :SIZE, :SIZE]) + scans.pull
        x, last = fft.irfft2(spectrum / (CURVATURE + scans.stiffness)), x
        ahead = x + MOMENTUM * (x - last)
    return x


def loss(weights: tuple[torch.Tensor, ...], scans: Scans) -> tuple[torch.Tensor, float]:
    """Something with the gradient of the mean logarithm of the squared error; and that, in dB."""
    experts = Experts(*(np.ascontiguousarray(part.detach()) for part in weights))
    x = minimum(experts, scans, fft.irfft2(scans.pull / (scans.stiffness + 1)), ITERATIONS)
    error = np.zeros_like(x)
    inner = np.s_[:, 2:-2, 2:-2]  # a crop has a seam where it wraps round
    error[inner] = (x - scans.truth)[inner]
    nudge = NUDGE * fft.rfft2(error)
    towards, away = (
        minimum(experts, scans._replace(pull=scans.pull + pull), x, NUDGED_ITERATIONS)
        for pull in (-nudge, nudge)
    )
    squares = np.sum(error**2, axis=(1, 2))
    difference = (energy(weights, towards) - energy(weights, away)) / NUDGE
    return (difference / torch.tensor(squares)).mean(), 10 * np.log10(squares / SIZE**2).mean()


def training(seed: int) -> Iterator[tuple[Model, float]]:
    """After each step, the running mean of the weights and the batch's error. It never ends."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    rng, model, pictures = np.random.default_rng(seed), Model(), list[Array]()
    mean = copy.deepcopy(model).requires_grad_(False)
    optimiser = torch.optim.Adam(model.parameters(), RATE, betas=(0.9, 0.99))
    schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: (1 + step / 500) ** -0.5)
    for step in count():
        while len(pictures) < FIRST_PICTURES + step // STEPS_PER_PICTURE:
            fine = picture(rng, PICTURE_SIZE * FINE)
            pictures.append(fine.reshape(PICTURE_SIZE, FINE, -1, FINE).mean((1, 3)))
        optimiser.zero_grad()
        surrogate, error = loss(model(), scanned(rng, pictures))
        surrogate.backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        for averaged, latest in zip(mean.parameters(), model.parameters(), strict=True):
            averaged.lerp_(latest.detach(), 12 / (12 + step))
        yield mean, error


def save(model: Model, path: Path, seed: int, steps: int) -> None:
    np.savez(path, **Experts(*(part.numpy() for part in model()))._asdict())
    provenance = {
        "command": f"python training/train_prior.py --seed {seed} --steps {steps}",
        "data": "pictures that training/pictures.py generates, and no others",
        "cpu_minutes": round(time.process_time() / 60, 1),
        "torch": torch.__version__,
        "numpy": np.__version__,
    }
    path.with_suffix(".json").write_text(json.dumps(provenance, indent=2) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=3000)
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    asked, errors = parser.parse_args(), []
    for step, (model, error) in enumerate(islice(training(asked.seed), asked.steps), 1):
        errors.append(error)
        if step % SAVE_EVERY == 0 or step == asked.steps:
            save(model, asked.output, asked.seed, step)
            print(f"step {step}: error {np.mean(errors[-SAVE_EVERY:]):.2f} dB", flush=True)


if __name__ == "__main__":
    main()
