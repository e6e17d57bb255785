"""Prints each of the package's requirements, held at the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

for requirement in tomllib.loads(Path("pyproject.toml").read_text())["project"]["dependencies"]:
    print(re.sub(r">=([\d.]+)[^;]*", r"==\1", requirement))
