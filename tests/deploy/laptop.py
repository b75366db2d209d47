"""The first step of docs/install.md, run as it is written there."""

import re
import shlex
import shutil

from tests.support import CONTROLLER, ROOT, run


def prepare_wing(folder):
    """Leaves rooms.csv, authority/, issued/ and monitoring/ in the folder."""
    step = (ROOT / "docs/install.md").read_text().split("\n## 1.")[1].split("\n## 2.")[0]
    (folder / "rooms.csv").write_text(re.search(r"```csv\n(.*?)```", step, re.DOTALL)[1])
    for line in re.findall(r"^breathwatch-controller (.*)", step, re.MULTILINE):
        done = run(CONTROLLER, *shlex.split(line), cwd=folder)
        assert done.returncode == 0, f"{line}: {done.stderr}"
    (folder / "monitoring").mkdir()
    for path in (folder / "authority/ca.crt", *folder.glob("authority/*.token")):
        shutil.copy(path, folder / "monitoring")
