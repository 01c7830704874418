"""Running the frontend's tools."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from scripts.node import provide_node

FRONTEND = Path(__file__).parents[1] / "frontend"
CLIENT = FRONTEND / "src" / "api" / "schema.d.ts"


def npm(*arguments: str) -> int:
    node = provide_node()
    command = [*node.npm, "--loglevel=error", *arguments]
    return subprocess.call(command, cwd=FRONTEND, stdout=sys.stderr, env=node.environment)


def generated_client() -> str:
    """The TypeScript types of the API as it is now."""
    from smile_backend.server.app import create_app

    with tempfile.TemporaryDirectory() as folder:
        schema = Path(folder) / "openapi.json"
        schema.write_text(json.dumps(create_app(None).openapi()))
        done = subprocess.run(
            [
                provide_node().program,
                "node_modules/openapi-typescript/bin/cli.js",
                str(schema),
                "--default-non-nullable=false",
            ],
            cwd=FRONTEND,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            check=True,
        )
    return done.stdout


if __name__ == "__main__":
    if sys.argv[1:] == ["client"]:
        CLIENT.write_text(generated_client(), encoding="utf-8")
    elif sys.argv[1:] == ["check-client"]:
        if CLIENT.read_text(encoding="utf-8") != generated_client():
            sys.exit("The frontend's API types are stale. Run ./run client.")
    else:
        sys.exit(npm(*sys.argv[1:]))
