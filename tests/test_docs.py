"""The manual against the product."""

import json
import re
import tomllib
from pathlib import Path

import pytest

from scripts import commands
from smile_backend.rounds.kinds import ROUND_KINDS
from smile_backend.settings import Settings
from smile_core.classes import MODEL_CLASSES
from smile_workers.models.kinds import KINDS

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]


def test_the_command_reference_lists_every_command_and_option_and_no_other():
    listed = {
        re.match(r"[a-z -]+", section)[0].strip(): re.findall(r"^\| `(--[\w-]+)", section, re.M)
        for section in commands.PAGE.read_text().split("\n## `")[1:]
    }
    offered = {
        name: [option.opts[0] for option in commands.own_options(command)]
        for name, command in commands.every_command()
    }
    assert listed == offered, "Run ./run docs."


def test_the_settings_reference_lists_every_setting_and_no_other():
    listed = re.findall(r"`SMILE_(\w+)`", (ROOT / "docs" / "settings.md").read_text())
    assert set(listed) == {name.upper() for name in Settings.model_fields}


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\((docs/[\w/-]+\.md)", (ROOT / "README.md").read_text()))
    assert linked == {str(page.relative_to(ROOT)) for page in ROOT.glob("docs/**/*.md")}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_benchmarks_that_a_page_names_exist(page):
    text = page.read_text()
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.+)", path.read_text(), re.MULTILINE)
            assert heading in {re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles}
    for name in re.findall(r"\./run benchmark ([a-z_]+)", text):
        assert "def main(" in (ROOT / "benchmarks" / f"{name}.py").read_text()


def test_the_tests_that_the_security_page_names_exist():
    named = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs" / "security.md").read_text())
    assert named
    assert [name for name in named if not (ROOT / "tests" / name).exists()] == []


def test_the_examples_use_commands_and_options_that_exist():
    offered = {
        name: {
            "--help",
            *(flag for each in command.params for flag in each.opts + each.secondary_opts),
        }
        for name, command in commands.every_command()
    }
    shown = re.compile(r"^ *(smile [^#|\n]+)|`(smile [a-z][^`]*)`", re.M)
    examples = ["".join(found) for page in PAGES for found in shown.findall(page.read_text())]
    assert examples
    for line in examples:
        names = [name for name in offered if f"{line} ".startswith(f"{name} ")]
        names += [name for name in offered if name.startswith(f"{line} ")]  # A group of commands.
        assert names, line
        assert set(re.findall(r"(?<= )--[\w-]+", line)) <= offered[names[0]], line


def test_pages_that_the_code_names_exist():
    folders = ("backend", "benchmarks", "core", "scripts", "workers")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    sources += [*(ROOT / "frontend" / "src").rglob("*.ts*"), *ROOT.glob("*.yml")]
    named = {name for path in sources for name in re.findall(r"docs/[\w/]+\.md", path.read_text())}
    assert named
    assert {name for name in named if not (ROOT / name).exists()} == set()


def drawn_floors(heading):
    """From the top, the names on each line of the drawing under a heading of the architecture."""
    section = (ROOT / "docs" / "architecture.md").read_text().split(f"\n## {heading}\n")[1]
    lines = section.split("```")[1].strip().splitlines()
    return [set(line.split("  ")[0].split(" | ")) for line in lines]


def test_the_drawing_of_the_backend_has_the_floors_of_the_contract():
    linter = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    (contract,) = (each for each in linter["contracts"] if each.get("exhaustive"))
    assert not any("ignore_imports" in each for each in linter["contracts"])
    floors = [set(layer.split(" | ")) for layer in contract["layers"]]
    above_ground = floors[1 : floors.index({"accounts"}) + 1]
    assert drawn_floors("The backend's floors")[:-1] == above_ground


def test_the_drawing_of_the_frontend_has_the_floors_that_biome_holds():
    features = {path.name for path in (ROOT / "frontend/src/features").iterdir()}
    floors = drawn_floors("The frontend's floors")[2:-2]
    assert set().union(*floors) == features
    allowed = {name: set() for name in features}
    for override in json.loads((ROOT / "frontend/biome.json").read_text())["overrides"]:
        rule = override["linter"]["rules"]["style"]["noRestrictedImports"]
        lower = re.findall(r"!\.\./\{?([\w,]+)\}?/", str(rule["options"]["patterns"]))
        for name in re.findall(r"src/features/(\w+)/", str(override["includes"])):
            allowed[name] = set(",".join(lower).split(","))
    assert allowed == {
        name: set().union(*floors[at + 1 :]) for at, floor in enumerate(floors) for name in floor
    }


def test_the_glossary_has_every_class_and_every_kind_of_round_and_model():
    glossary = (ROOT / "docs" / "architecture.md").read_text().split("\n## Glossary\n")[1]
    assert {*ROUND_KINDS, *KINDS} <= set(re.findall(r"`([\w-]+)`", glossary))
    assert set(MODEL_CLASSES) <= set(re.findall(r"\w+", glossary.lower()))
