"""Print pyproject.toml's dependencies: `without-torch`, or all of them at their `lowest`."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
if sys.argv[1] == "without-torch":
    print(*(line for line in project["dependencies"] if not line.startswith("torch")), sep="\n")
else:
    extras = (lines for name, lines in project["optional-dependencies"].items() if name != "dev")
    for lines in (project["dependencies"], *extras):
        print(*(re.sub(r">=([^,;]+)[^;]*", r"==\1", line) for line in lines), sep="\n")
