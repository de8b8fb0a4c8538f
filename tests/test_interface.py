"""The public names: their docstrings, their examples and their keywords."""

import doctest
import inspect
import re
import runpy
from dataclasses import fields
from pathlib import Path

import pytest

import recon_app
from recon_app.recipe.keywords import Keywords, ScanKeywords, SimulationKeywords
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.recipe.scan_settings import ScanSettings

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))
PRINTED = {
    "own_file": r"converged after",
    "own_prior": r"dB with function sparse_cosines",
    "paper_method": r"basic: feasible.*\nsequential: feasible",
    "scipy_solver": r"relative error 0\.[01]",
}


@pytest.mark.parametrize("name", [x for x in recon_app.__all__ if x != "__version__"])
def test_every_public_name_has_an_example_that_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public, runner = getattr(recon_app, name), doctest.DocTestRunner()
    assert "Examples\n--------" in inspect.getdoc(public)
    for example in doctest.DocTestFinder().find(public, globs={}):
        runner.run(example)
    assert runner.tries and not runner.failures


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.stem)
def test_the_example_scripts_run(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script))
    assert re.search(PRINTED[script.stem], capsys.readouterr().out)


def test_an_editor_knows_every_setting():
    def names(*groups):
        return {entry.name for group in groups for entry in fields(group)} - {"input", "phantom"}

    keywords = {*Keywords.__annotations__, *SimulationKeywords.__annotations__}
    assert keywords == names(Recipe, Resources) | {"sigma", "x0", "correction"}
    assert names(ScanSettings) <= set(ScanKeywords.__annotations__)
    assert "smoothing" in inspect.signature(recon_app.reconstruct).parameters


def test_the_command_has_the_package_s_version(recon):
    assert recon_app.__version__ in recon("--version").stdout
