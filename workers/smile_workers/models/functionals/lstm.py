"""The paper's recurrent network: two LSTM layers on half-overlapping frames of the series."""

import numpy as np
import torch
from torch import nn

from smile_core.arrays import Floats
from smile_workers.models.examples import Arrays, Examples

_BATCH = 25
_DROPOUT = 0.1
_EPOCHS = 10
_STEPS = (100, 600)
_HOPS = 6
_PREFIX = "lstm."


class _StackedLstm(nn.Module):
    def __init__(self, inputs: int, units: int, classes: int) -> None:
        super().__init__()
        self.layers = nn.LSTM(inputs, units, 2, batch_first=True, dropout=_DROPOUT)
        self.output = nn.Linear(units, classes)

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        logits: torch.Tensor = self.output(self.layers(frames)[0][:, -1])
        return logits


def frames_of(steps: Floats) -> Floats:
    """From `(segments, steps, series)` to `(segments, 5, inputs)`.

    A frame is a third of the context, as the paper's 10 minutes are of its 30.
    """
    hop = -(-steps.shape[1] // _HOPS)
    spare = _HOPS * hop - steps.shape[1]
    padded = np.pad(steps, ((0, 0), (spare - spare // 2, spare // 2), (0, 0)))
    halves = padded.reshape(len(steps), _HOPS, hop * steps.shape[2])
    return np.concatenate([halves[:, :-1], halves[:, 1:]], axis=2)


def fit_lstm(
    frames: Floats, examples: Examples, units: int, steps: int | None, seed: int
) -> Arrays:
    steps = steps or int(np.clip(_EPOCHS * len(frames) // _BATCH, *_STEPS))
    probabilities = examples.weight / examples.weight.sum()
    batches = np.random.default_rng(seed).choice(len(frames), (steps, _BATCH), p=probabilities)
    with torch.random.fork_rng([]):
        torch.manual_seed(seed)
        network = _StackedLstm(frames.shape[2], units, len(examples.classes))
        optimiser = torch.optim.Adam(network.parameters(), fused=True)
        for rows in batches:
            logits = network(torch.from_numpy(frames[rows]))
            optimiser.zero_grad()
            loss = nn.functional.cross_entropy(logits, torch.from_numpy(examples.label[rows]))
            torch.autograd.backward(loss)
            optimiser.step()
    return {_PREFIX + name: each.numpy() for name, each in network.state_dict().items()}


def lstm_probabilities(arrays: Arrays, frames: Floats) -> Floats:
    own = {name: each for name, each in arrays.items() if name.startswith(_PREFIX)}
    state = {name.removeprefix(_PREFIX): torch.tensor(each) for name, each in own.items()}
    classes, units = state["output.weight"].shape
    with torch.device("meta"):
        network = _StackedLstm(frames.shape[2], units, classes).eval()
    network.load_state_dict(state, assign=True)
    with torch.inference_mode():
        probabilities: Floats = network(torch.from_numpy(frames)).softmax(1).numpy()
    return probabilities
