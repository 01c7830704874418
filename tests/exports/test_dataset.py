import pickle

import numpy as np
import pytest

from smile_core.errors import InvalidError
from tests.support.exports import CALM, ICU, UNDATED, signals


@pytest.mark.slow
def test_segments_come_as_electrodes_or_derivations(labeled):
    from smile_backend.dataset import read_eeg

    home, icu = labeled.settings.home, signals()[ICU]
    samples_uv = read_eeg(ICU, 20, 2, channels=["f7", "fp1-f7"], home=home)
    expected = np.stack([icu["f7"], icu["fp1"] - icu["f7"]])[:, 8000:8800].reshape(2, 2, 400)
    np.testing.assert_allclose(samples_uv, expected.swapaxes(0, 1), atol=0.07)
    present = np.isfinite(read_eeg(UNDATED, home=home)).all(axis=(0, 2))
    assert present.tolist() == [True] * 2 + [False] * 14
    with pytest.raises(InvalidError, match="not a channel"):
        read_eeg(CALM, channels=["T7"], home=home)


def test_a_loader_gets_windows_with_their_votes_and_spread_labels_only_if_asked(labeled):
    from torch.utils.data import DataLoader

    from smile_backend.dataset import LabeledWindows

    home = labeled.settings.home
    voted = pickle.loads(pickle.dumps(LabeledWindows(home=home)))
    windows_uv, targets = next(iter(DataLoader(voted, batch_size=99)))
    assert (windows_uv.shape, voted.spread.any()) == ((12, 16, 2000), False)
    row = voted.keys.index(f"{ICU}_000020")
    assert targets[row].tolist() == pytest.approx([2 / 3, 0, 1 / 3, 0, 0, 0])
    assert windows_uv[row, voted.channels.index("fp1-f7")].argmax() == 900
    both = LabeledWindows(spread=True, home=home)
    assert np.array(both.keys)[both.spread].tolist() == [f"{ICU}_000023", f"{ICU}_000024"]
    parts = [LabeledWindows(part, home=home).keys for part in ("training", "validation", "test")]
    assert sorted(key for keys in parts for key in keys) == voted.keys
    assert max(map(len, parts)) < len(voted)
