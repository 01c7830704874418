"""Which Node builds the pages."""

import json
import re

import pytest

from scripts import node
from scripts.frontend import FRONTEND, npm


@pytest.mark.slow
def test_npms_scripts_run_on_the_node_that_was_chosen(tmp_path):
    assert npm("exec", "--offline", "-c", f"command -v node > '{tmp_path / 'node'}'") == 0
    assert (tmp_path / "node").read_text().strip() == node.provide_node().program


@pytest.mark.parametrize(
    ("machines", "chosen"), [("v22.22.0", "machine"), ("v22.9.30", "own"), ("broken", "own")]
)
def test_the_machines_node_is_used_unless_it_is_too_old(tmp_path, monkeypatch, machines, chosen):
    for name, version in (("machine", machines), ("own", "v24.0.0")):
        (tmp_path / name / "bin").mkdir(parents=True)
        for program in (tmp_path / name / "bin" / "node", tmp_path / name / "bin" / "npm"):
            program.write_text(f"#!/bin/sh\necho {version}\n")
            program.chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path / "machine" / "bin"))
    assert node.find_node(tmp_path / "own").program == str(tmp_path / chosen / "bin" / "node")


def test_no_library_needs_a_later_node_than_the_oldest_that_is_accepted():
    for name, entry in json.loads((FRONTEND / "package-lock.json").read_text())["packages"].items():
        if least := re.search(r"(\d+)(?:\.(\d+))?", entry.get("engines", {}).get("node", "")):
            assert (int(least[1]), int(least[2] or 0)) <= node.OLDEST, name
