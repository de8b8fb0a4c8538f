"""The pictures of the manual's worked examples, made by running each page's own commands.

python assets/examples.py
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
    for page, pictures in PICTURES.items():
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            run_page(HERE.parent / "docs" / page)
            for made, kept in pictures.items():
                picture = Image.open(made).convert("RGB")
                picture.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
                picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(HERE / kept, optimize=True)
