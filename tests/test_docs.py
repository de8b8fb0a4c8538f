"""Every `sh` and `python` block of the README and the docs runs, and every link leads somewhere."""

import json
import re
import shlex
import sys
from ast import literal_eval
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import recon_app
from recon_app.cli import run
from recon_app.cli.main import COMMANDS
from recon_app.formats import result_file
from recon_app.formats.readers.registry import BY_ENDING, Format
from recon_app.priors.registry import PRIORS
from recon_app.scan import preparing

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_the_examples_run(page, recon):
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "recon", line
            stated = re.search(r"#.*\bexits? (?:with )?(\d+)", line)
            recon(*arguments, status=int(stated[1]) if stated else 0)
            if "-o" in arguments:
                output = arguments[arguments.index("-o") + 1].replace("{name}", "*")
                assert any(Path().glob(output)), line


@every_page
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            slugs = [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_reference_names_every_command_flag_key_and_function(recon):
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    flags = [max(x.opts, key=len) for x in run.command.params if x.name != "input"]
    summary = json.loads(recon("run", "--size", 24, "--views", 12, "-o", "x.npy", "--json").stdout)
    names = [*(f"recon {name}" for name in COMMANDS), *flags, *summary, *recon_app.__all__]
    assert [name for name in names if not re.search(f"`{name}[`( ]", page)] == []


def test_the_contributor_s_examples_need_only_their_entries(recon, monkeypatch, request):
    page = ROOT / "docs" / "architecture.md"
    for _, code in blocks(page):
        path = Path(code.splitlines()[0].removeprefix("# "))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(code)
        package = import_module(".".join(path.parent.parts))
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(path.parent.resolve())])
        request.addfinalizer(partial(sys.modules.pop, f"{package.__name__}.{path.stem}", None))
    entries = re.findall(r"^```text\n(.*),\n```", page.read_text("utf-8"), re.M)
    correction, prior, reader, writer = entries
    module = import_module(f"recon_app.scan.corrections.{correction}")
    monkeypatch.setattr(preparing, "CORRECTIONS", [module, *preparing.CORRECTIONS])
    monkeypatch.setitem(PRIORS, *literal_eval(f"{{{prior}}}").popitem())
    monkeypatch.setitem(BY_ENDING, ".toy", eval(reader, {"Format": Format}))
    formats = [*result_file.RESULT_FORMATS, eval(writer, vars(result_file))]
    monkeypatch.setattr(result_file, "RESULT_FORMATS", formats)

    scan = recon_app.simulate("letter-f", size=32, views=30)
    stored = {"sinogram": scan.sinogram.tolist(), "degrees": scan.geometry.angles.tolist()}
    Path("scan.toy").write_text(json.dumps(stored | {"pitch_mm": 0.5}))
    summary = json.loads(recon("run", "scan.toy", "--steer=sparse", "-o", "f.npy", "--json").stdout)
    assert (summary["prior"], summary["pixel_size"], summary["unit"]) == ("sparse", 0.5, "mm")
    assert np.linalg.norm(np.load("f.npy") / 2 - scan.truth) < 0.2 * np.linalg.norm(scan.truth)
    recon("run", "scan.toy", "--steer=sparse", "-o", "f.mha")
    text, voxels = Path("f.mha").read_bytes().split(b"LOCAL\n", 1)
    assert b"DimSize = 32 32 1" in text and voxels == np.load("f.npy").tobytes()
    counted = np.c_[np.arange(30), scan.sinogram[:, 1:]]
    Path("scan.toy").write_text(json.dumps(stored | {"pitch_mm": 1, "sinogram": counted.tolist()}))
    assert "the frame counter" in recon("info", "scan.toy").stdout
    assert np.isnan(recon_app.open_scan("scan.toy").sinogram[:, 0]).all()
    Path("scan.toy").write_text("{}")
    assert "scan.toy cannot be read" in recon("info", "scan.toy", status=2).stderr
