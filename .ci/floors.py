"""Print each dependency at the lowest version that pyproject.toml allows, for pip.

Given the name of an extra, it prints that extra's instead.
"""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
extras = project["optional-dependencies"]
for requirement in extras[sys.argv[1]] if sys.argv[1:] else project["dependencies"]:
    print("==".join(re.match(r"([\w-]+)>=([\d.]+)", requirement).groups()))
