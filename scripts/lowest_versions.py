"""Prints the oldest release that pyproject.toml allows of each dependency, for `make test-lowest`.

Those with a marker are left out, since some platform does without them.
"""

import re
import sys
import tomllib
from pathlib import Path


def main() -> None:
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    for requirement in (requirement for requirement in project["dependencies"] if ";" not in requirement):
        lowest = re.match(r"([\w-]+)>=([\d.]+)", requirement)
        if lowest is None:
            sys.exit(f"'{requirement}' names no lowest version.")
        print(f"{lowest[1]}=={lowest[2]}")


if __name__ == "__main__":
    main()
