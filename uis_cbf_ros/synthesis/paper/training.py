"""Fits the ReLU surrogate with torch. Nothing else in the package imports torch."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.piecewise.law import Law
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.synthesis.deadline import Deadline
from uis_cbf_ros.synthesis.paper import settings
from uis_cbf_ros.synthesis.paper.network import Network
from uis_cbf_ros.synthesis.simplicial.partition import Partition


def train(
    frame: Frame,
    law: Law,
    region: Partition,
    rest: Array | None,
    neurons: int,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Network:
    """Minimise the mean of |f(x, law(x)) - network(x)|^2 over the region.

    Gradient steps move the neurons' planes. The output layer is linear, so it is solved for.
    """
    x, weights = _samples(region, rng), np.ones(settings.TRAINING_SAMPLES)
    if rest is not None:
        x[0], weights[0] = rest, settings.REST_WEIGHT
    rates = np.nan_to_num(frame.rate(x, law(x)), posinf=0.0, neginf=0.0)
    lifted = np.column_stack([x, np.ones(settings.TRAINING_SAMPLES)])
    # Whitened, the region is about round and one step size suits every direction.
    whitening = np.linalg.inv(np.linalg.cholesky(lifted.T @ lifted / settings.TRAINING_SAMPLES)).T
    planes = _first_planes(law, x, neurons, rng) @ np.linalg.inv(whitening).T
    with _one_thread():
        inputs = torch.tensor(weights[:, None] * lifted @ whitening)
        targets = torch.tensor(weights[:, None] * rates)
        fitted = _descend(torch.tensor(planes), inputs, targets, deadline)
        output = _output_layer(_features(fitted, inputs), targets).numpy().T
    planes = fitted.numpy() @ whitening.T
    return Network(planes, output[:, :neurons], output[:, neurons:] @ whitening.T)


def _samples(region: Partition, rng: np.random.Generator) -> Array:
    cells = rng.choice(
        len(region.simplices), settings.TRAINING_SAMPLES, p=region.volumes / region.volumes.sum()
    )
    shares = rng.dirichlet(np.ones(region.simplices.shape[1]), settings.TRAINING_SAMPLES)
    return np.einsum("sv,svi->si", shares, region.points[cells])


def _first_planes(law: Law, x: Array, neurons: int, rng: np.random.Generator) -> Array:
    """The planes where the law saturates, then random ones through samples."""
    limits = np.vstack([np.column_stack([law.gain, law.offset + side]) for side in (-1, 1)])
    sides = x @ limits[:, :-1].T + limits[:, -1]
    limits = limits[(sides.min(0) < 0) & (sides.max(0) > 0)]
    normals = rng.normal(size=(neurons, x.shape[1])) / x.std(0)
    offsets = -(normals * rng.choice(x, neurons)).sum(1)
    return np.vstack([limits, np.column_stack([normals, offsets])])[:neurons]


def _descend(
    planes: torch.Tensor, inputs: torch.Tensor, targets: torch.Tensor, deadline: Deadline
) -> torch.Tensor:
    """Normalised steps with momentum, ever shorter. torch.optim takes seconds to import."""
    velocity = torch.zeros_like(planes)
    for step in range(settings.TRAINING_STEPS):
        deadline.check()
        planes = _unit(planes).requires_grad_()
        features = _features(planes, inputs)
        misses = features @ _output_layer(features.detach(), targets) - targets
        (gradient,) = torch.autograd.grad(misses.square().mean(), planes)
        velocity = settings.MOMENTUM * velocity + (1 - settings.MOMENTUM) * _unit(gradient)
        planes = (
            planes.detach()
            - settings.STEP_SIZE * 2 * (1 - step / settings.TRAINING_STEPS) ** 2 * velocity
        )
    return planes


def _features(planes: torch.Tensor, inputs: torch.Tensor) -> torch.Tensor:
    return torch.cat([torch.relu(inputs @ planes.T), inputs], 1)


def _output_layer(features: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    ridge = settings.RIDGE * len(features) * torch.eye(features.shape[1], dtype=features.dtype)
    return torch.linalg.solve(features.T @ features + ridge, features.T @ targets)


def _unit(rows: torch.Tensor) -> torch.Tensor:
    return rows / (rows.norm(dim=1, keepdim=True) + 1e-300)


@contextmanager
def _one_thread() -> Iterator[None]:
    """Sums then keep one order, so a seed gives one network on any number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
