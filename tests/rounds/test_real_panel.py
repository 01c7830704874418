"""The one rule on a real ICU clip with 17 of 17 expert votes for LPD. Other votes are simulated."""

import csv

import pytest

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.labels.targets import training_targets
from tests.support.data import real_data
from tests.support.homes import client_for
from tests.support.importing import import_paths
from tests.support.recovery import invoke
from tests.support.rounds import close, start, vote

pytestmark = pytest.mark.slow

KEY = "icu02_20000101_000000_000012"


def test_two_newcomers_do_not_outvote_seventeen_experts(sqlite_home, tmp_path):
    home, newcomers = sqlite_home, ["new-1", "new-2"]
    import_paths(home, real_data("icu/icu02"))
    invoke(home, "labels", "import", real_data("labels/icu-votes.csv"), status=1)  # Other clips.
    assert "1  " in invoke(home, "labels", "imports")
    ml, *_ = (client_for(home, name) for name in ("ml", *newcomers))
    round_id = start(home, "list", raters=newcomers, segments=[KEY])["round"]
    for name in newcomers:
        vote(home, name, KEY, "GRDA", round=round_id)
    report = close(home, round_id)
    assert (report["changed"], report["new"], report["outvoted"]) == (0, 0, 1)
    with home.read() as session:
        targets = training_targets(session, EVERYTHING)
    (target,) = targets.distribution.tolist()
    assert target[targets.classes.index("lpd")] == pytest.approx(17 / 19)
    invoke(home, "export", "labels", "--format", "consensus", "--out", out := tmp_path / "c.csv")
    (row,) = csv.DictReader(out.read_text().splitlines())
    assert (row["label"], row["lpd_vote"], row["grda_vote"]) == ("LPD", "17", "2")
    shown = ml.get(f"/api/viewer/opinions/{KEY}").json()
    assert (shown["votes"], shown["basis"]) == (19, "votes")
