"""The build hook that puts the frontend and the migrations into a wheel."""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

sys.path.insert(0, str(Path(__file__).parent))  # Hatchling loads this file by its path.

from scripts.node import FROM_PYPI, Node, find_node, provide_node


class BuildFrontend(BuildHookInterface[Any]):
    def dependencies(self) -> list[str]:
        return [] if find_node() or shutil.which("micromamba") else [FROM_PYPI]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return  # In a checkout, ./run builds the frontend whenever it changes.
        root = Path(self.root)
        frontend = root / "frontend"
        with TemporaryDirectory() as folder:  # The user's environment is left without a Node.
            node = find_node() or provide_node(Path(folder, "node"))
            if not (frontend / "node_modules").exists():
                _npm(node, frontend, "ci", "--no-audit", "--no-fund")
            _npm(node, frontend, "run", "build")
        for file in (root / "migrations").rglob("*.py"):
            inside = f"smile_backend/{file.relative_to(root).as_posix()}"
            build_data["force_include"][str(file)] = inside


def _npm(node: Node, folder: Path, *arguments: str) -> None:
    if subprocess.call([*node.npm, *arguments], cwd=folder, env=node.environment) != 0:
        raise RuntimeError(f"`npm {' '.join(arguments)}` failed. Its messages are above.")
