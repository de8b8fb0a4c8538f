"""The pictures of the manual's worked examples, made by running each page's own commands.

python assets/examples.py [PAGE.md ...]
"""

import re
import shlex
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent
WIDTH = 1260
PICTURES = {
    "a-system.md": {"plan.png": "system.png"},
    "travel-times.md": {"section.png": "section.png"},
    "time-series.md": {"bubble.png": "time-series.png"},
    "phase-contrast.md": {"rod.png": "phase.png"},
    "tilt-series.md": {"series.png": "tilt-series.png"},
    "batches.md": {"out/previews.png": "batch.png"},
    "the-paper.md": {"algorithms.png": "algorithms.png"},
}


def run_page(page: Path) -> None:
    names: dict[str, object] = {}
    for language, code in re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.S | re.M):
        if language == "python":
            exec(code, names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            arguments = shlex.split(line, comments=True)[1:]
            subprocess.run([sys.executable, "-m", "recon_app", *arguments], check=False)


if __name__ == "__main__":
    for page in sys.argv[1:] or PICTURES:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            run_page(HERE.parent / "docs" / page)
            for made, kept in PICTURES[page].items():
                picture = Image.open(made).convert("RGB")
                picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
                picture.quantize(kmeans=1).save(HERE / kept, optimize=True)
