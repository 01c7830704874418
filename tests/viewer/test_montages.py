from itertools import pairwise

import numpy as np
import pytest

from smile_backend.viewer.montages import montages
from smile_core.electrodes import CHAINS, ELECTRODES, MIDLINE

BANANA = [f"{a}-{b}" for line in (*CHAINS.values(), MIDLINE) for a, b in pairwise(line)]


def names(channels):
    return {
        str(montage.name): montage.unavailable
        or [" ".join(row.name for row in group) for group in montage.groups]
        for montage in montages(channels)
    }


def test_a_full_cap_gives_the_acns_orders():
    found = names(ELECTRODES)
    assert found["longitudinal"] == [
        "Fp1-F7 F7-T3 T3-T5 T5-O1",
        "Fp2-F8 F8-T4 T4-T6 T6-O2",
        "Fp1-F3 F3-C3 C3-P3 P3-O1",
        "Fp2-F4 F4-C4 C4-P4 P4-O2",
        "Fz-Cz Cz-Pz",
        "EKG",
    ]
    assert found["transverse"] == [
        "F7-Fp1 Fp1-Fp2 Fp2-F8",
        "F7-F3 F3-Fz Fz-F4 F4-F8",
        "T3-C3 C3-Cz Cz-C4 C4-T4",
        "T5-P3 P3-Pz Pz-P4 P4-T6",
        "T5-O1 O1-O2 O2-T6",
        "EKG",
    ]
    assert sorted(" ".join(found["recorded"]).lower().split()) == sorted(ELECTRODES)
    assert " ".join(found["average"]).replace("-Avg", "") == " ".join(found["recorded"])


def test_a_reduced_cap_joins_the_electrodes_that_it_has():
    found = names(["fp1", "t3", "o1", "fp2", "t4", "o2"])
    assert found["longitudinal"] == ["Fp1-T3 T3-O1", "Fp2-T4 T4-O2", "Fp1-O1", "Fp2-O2"]
    assert found["transverse"] == ["Fp1-Fp2", "T3-T4", "O1-O2"]
    assert "no two electrodes" in names(["fp1", "t3"])["transverse"]


def test_a_file_of_derivations_switches_off_what_it_cannot_give():
    found = names(BANANA)
    assert found.pop("longitudinal") == names(ELECTRODES)["longitudinal"][:-1]
    assert all("only derivations" in reason for reason in found.values())


@pytest.mark.parametrize("channels", [ELECTRODES, [*BANANA, "c3-cz", "cz-c4"]])
def test_each_row_computes_what_its_name_says(channels):
    potentials = dict(zip(ELECTRODES, np.random.default_rng(0).normal(size=20), strict=True))

    def value(name):
        first, _, second = name.lower().partition("-")
        return potentials[first] - potentials.get(second, 0)

    for montage in montages(channels)[:3]:
        rows = [row for group in montage.groups for row in group if row.side != "heart"]
        sums = np.array([sum(t.sign * value(channels[t.channel]) for t in r.terms) for r in rows])
        expected = np.array([value(row.name) for row in rows])
        if montage.name == "average":
            sums, expected = sums - sums.mean(), expected - expected.mean()
        assert len(rows) >= 18
        np.testing.assert_allclose(sums, expected)


def test_odd_numbers_are_on_the_left():
    sides = {row.name: row.side for m in montages(ELECTRODES) for g in m.groups for row in g}
    expected = {"T3": "left", "Fp2-F8": "right", "C3-Cz": "left", "O1-O2": "midline"}
    assert expected.items() <= sides.items()
