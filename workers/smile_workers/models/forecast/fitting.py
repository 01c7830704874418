"""Training and restoring any of the networks."""

from collections.abc import Callable

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from smile_core.arrays import Floats
from smile_workers.models.examples import Arrays
from smile_workers.models.forecast.declaration import Question
from smile_workers.models.forecast.examples import Examples
from smile_workers.models.forecast.networks import NETWORKS
from smile_workers.models.interface import Plan, Report

_EPOCHS = 10
_BATCH = 64
_LEAST_STEPS = 100
_LEARNING_RATE = 2e-3
_WEIGHT_DECAY = 1e-3
_STANDARDISED_FRAMES = 5120


def fit(examples: Examples, plan: Plan, report: Report) -> Arrays:
    torch.manual_seed(plan.seed)
    rng, count = np.random.default_rng(plan.seed), len(examples.seizure)
    network = NETWORKS[plan.settings["classifier"]]()
    inputs, weight = torch.from_numpy(examples.look_backs), torch.from_numpy(examples.weight)
    truth = torch.from_numpy(examples.seizure).float()
    sample = rng.permutation(count)[: _STANDARDISED_FRAMES // inputs.shape[1]]
    network.standardise.learn(network.values(inputs[sample]))
    steps = plan.settings["steps"] or max(_EPOCHS * count // _BATCH, _LEAST_STEPS)
    optimiser = torch.optim.Adam(network.parameters(), _LEARNING_RATE, weight_decay=_WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for step in range(steps):
        report(step / steps, "Training the network")
        rows = torch.from_numpy(rng.choice(count, min(_BATCH, count), replace=False))
        loss = binary_cross_entropy_with_logits(network(inputs[rows]), truth[rows], weight[rows])
        optimiser.zero_grad()
        torch.autograd.backward(loss)
        optimiser.step()
        schedule.step()
    return {name: each.numpy() for name, each in network.state_dict().items()}


def restore(arrays: Arrays, question: Question) -> Callable[[Floats], Floats]:
    network = NETWORKS[question.classifier]()
    network.load_state_dict({name: torch.tensor(each) for name, each in arrays.items()})
    # In training mode, batch normalisation would let later moments of a batch change earlier ones.
    network.eval()

    @torch.inference_mode()
    def predict(look_backs: Floats) -> Floats:
        batches = torch.split(torch.from_numpy(look_backs), _BATCH)
        return torch.cat([network(batch) for batch in batches]).sigmoid().numpy()

    return predict
