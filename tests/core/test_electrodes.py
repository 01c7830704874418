import numpy as np

from smile_core.electrodes import ELECTRODES, chain_derivations, derivation


def names(channels):
    return {chain: [d.name for d in found] for chain, found in chain_derivations(channels).items()}


def test_a_full_cap_gives_the_double_banana():
    assert names(ELECTRODES)["ll"] == ["fp1-f7", "f7-t3", "t3-t5", "t5-o1"]
    assert names(ELECTRODES)["rp"] == ["fp2-f4", "f4-c4", "c4-p4", "p4-o2"]


def test_a_chain_steps_over_absent_electrodes():
    assert names(["fp1", "t3", "o1", "c4"]) == {
        "ll": ["fp1-t3", "t3-o1"],
        "rl": [],
        "lp": ["fp1-o1"],
        "rp": [],
    }


def test_a_derivation_is_the_first_electrode_minus_the_second():
    samples_uv = np.array([[5.0], [2.0]], np.float32)
    assert derivation(["t3", "f7"], "f7", "t3").of(samples_uv) == [-3]


def test_stored_derivations_are_reversed_and_summed_but_give_no_electrode():
    channels, samples_uv = ["f7-fp1", "f7-t3"], np.array([[5.0], [2.0]], np.float32)
    assert derivation(channels, "fp1", "f7").of(samples_uv) == [-5]
    assert derivation(channels, "fp1", "t3").of(samples_uv) == [-3]
    assert derivation(channels, "t3", "t5") is None
