import csv
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from recon_app.base.threads import ThreadPool
from recon_app.teaching.catalog import LESSONS
from recon_app.teaching.picture import Picture

NAMES = [
    "sinogram",
    "back-projection",
    "rays",
    "surrogate-step",
    "tolerance",
    "convergence",
    "blocks",
    "missing-data",
    "priors",
    "artefacts",
    "seismic",
    "table-6-1",
]


def test_the_list_has_a_lesson_a_line_and_loads_nothing_heavy():
    code = "import sys; from recon_app.cli.main import main\n"
    code += "main(['demo', '--list'], standalone_mode=False); sys.exit('numpy' in sys.modules)"
    listed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert [line.split()[0] for line in listed.stdout.splitlines()] == NAMES


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("name", [x for x in NAMES if x not in ("surrogate-step", "table-6-1")])
def test_a_lesson_draws_with_its_controls_at_their_lowest(name):
    lesson = LESSONS[name]
    assert all(control.default in control.values for control in lesson.controls)
    scene = lesson.scene(
        ThreadPool(1), **{control.name: control.values[0] for control in lesson.controls}
    )
    assert Picture.of(lesson.title, scene, 0 if scene.frames else None, 400).rgba.std() > 10


def test_the_figures_are_written(recon):
    said = recon("demo", "surrogate-step", "--set", "relaxation=1.7", "-o", "new/slides").stdout
    assert "violates 2 of the 5" in said
    lesson = LESSONS["surrogate-step"]
    assert f"To try: {lesson.question} Answer: {lesson.answer}" in " ".join(said.split())
    assert Image.open("new/slides/surrogate-step.png").size == (2240, 1260)
    assert Image.open("new/slides/surrogate-step.gif").n_frames > 2
    assert Path("new/slides/surrogate-step.pdf").read_bytes().startswith(b"%PDF")


def test_the_table_stands_beside_the_printed_one(recon):
    said = recon("demo", "table-6-1", "--set", "problems=1", "-o", ".").stdout
    assert "44750" in said and "every run ended feasible" in said and "30 to 60 times" in said
    rows = list(csv.DictReader(Path("table-6-1.csv").read_text().splitlines()))
    assert [row["source"] for row in rows] == ["paper", "signed", "non-negative"] * 7


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("ray", "must be one of sinogram, back-projection, rays"),
        ("-o slides", "Name the lesson"),
        ("rays --set views=3", "one of view, bin"),
        ("blocks --set order=best", "golden, natural, random"),
        ("rays -o taken", "cannot be made"),
    ],
)
def test_bad_input_gets_one_sentence(recon, arguments, words):
    Path("taken").touch()
    assert words in recon("demo", *arguments.split(), status=2).stderr


def test_without_a_display_the_folder_is_suggested(recon, monkeypatch):
    monkeypatch.setattr("recon_app.gui.launch._has_display", lambda: False)
    assert "-o FOLDER" in recon("demo", "rays", status=2).stderr
