"""Prints a pin to the oldest version that pyproject.toml allows of each library that users need."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
for requirement in project["dependencies"] + project["optional-dependencies"]["tables"]:
    if ">=" not in requirement:
        raise SystemExit(f"{requirement} declares no floor.")
    print(requirement.replace(">=", "=="))
