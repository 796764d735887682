"""Prints a pin to the oldest version that pyproject.toml allows of each library that users need."""

import tomllib
from pathlib import Path

with (Path(__file__).parents[1] / "pyproject.toml").open("rb") as file:
    project = tomllib.load(file)["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["tables"] + extras["dask"]:
    if ">=" not in requirement:
        raise SystemExit(f"{requirement} declares no floor.")
    print(requirement.replace(">=", "=="))
