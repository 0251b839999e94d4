"""Follow the README as a new user would: in a fresh copy of the repository, with each block of code as typed.

python scripts/follow_readme.py
"""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
# The command runs the installed package. Its workers have to do so too, although the clone comes first on their path.
ON_WORKERS = """
echo "raise SystemExit('A worker has imported the clone.')" >> hearthgrid/__init__.py
hearthgrid run athens-5 --set time.duration=1h --set control.coordination=distributed --workers 2
"""


def as_shell(language: str, code: str) -> str:
    return code if language == "sh" else f"python - <<'END'\n{code}END\n"


def copy_repository(target: Path) -> None:
    listed = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.run(listed, cwd=ROOT, check=True, capture_output=True, text=True).stdout.split("\0"):
        if (ROOT / name).is_file():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, target / name)


if __name__ == "__main__":
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    script = "".join(as_shell(language, code) for language, code in blocks) + ON_WORKERS
    with tempfile.TemporaryDirectory() as clone:
        copy_repository(Path(clone))
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        subprocess.run(["bash", "-e", "-c", script], cwd=clone, env=environment, check=True)
        for name in ("results/athens/report.html", "paper/table.tex"):
            if not (Path(clone) / name).is_file():
                raise SystemExit(f"The README's commands did not write {name}.")
