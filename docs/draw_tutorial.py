"""Run the tutorial's commands, and put what they print and draw into its page: `make tutorial`.

Each `sh` block's output goes into the `text` block that follows it.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

PAGE = Path(__file__).with_name("tutorial.md")
PICTURES = PAGE.parent / "images" / "tutorial"
STEP = re.compile(r"^```sh\n([^`]*)```\n\n```text\n[^`]*```", re.M)
WIDTH = 900  # pixels


def run(command: str, folder: str) -> str:
    """What the command prints, with its warnings."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.check_output(
        command, shell=True, cwd=folder, env=os.environ | {"PATH": path}, stderr=subprocess.STDOUT, text=True
    )


def step(found: re.Match[str]) -> str:
    """The command and its output as Markdown. Its figures are left in PICTURES."""
    command = found[1]
    print(command, end="", flush=True)
    for _ in range(2):  # the time of a first run may be that of compiling
        with tempfile.TemporaryDirectory() as folder:
            printed = run(command, folder)
            for figure in Path(folder).glob("*.png"):
                shrink(figure, PICTURES / f"{figure.stem}.webp")
        if "Compiling" not in printed:
            break
    return f"```sh\n{command}```\n\n```text\n{printed}```"


def shrink(figure: Path, target: Path) -> None:
    """A narrower, compressed copy, to keep the repository small."""
    with Image.open(figure) as picture:
        size = WIDTH, round(picture.height * WIDTH / picture.width)
        small = picture.convert("RGB").resize(size, Image.Resampling.LANCZOS)
    small.save(target, quality=80)


if __name__ == "__main__":
    PICTURES.mkdir(parents=True, exist_ok=True)
    PAGE.write_text(STEP.sub(step, PAGE.read_text("utf-8")), "utf-8")
