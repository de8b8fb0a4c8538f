"""What MkDocs needs beyond the pages, which are written to be read in the repository too."""

import re
from pathlib import Path

import click
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import recon_app
from recon_app.cli.main import COMMANDS, main

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
BESIDE = ("assets/*.png", "assets/*.gif", "examples/*.py", "examples/*.ipynb")
METHODS = {"Scan": ["save"], "Reconstruction": ["save", "measure"]}  # no others are public


def on_config(config: MkDocsConfig) -> None:
    """The menu has a section for each of the README's tables of pages."""
    manual = README.read_text("utf-8").partition("\n## Manual\n")[2]
    config.nav = [{"Overview": "index.md"}]
    for section, rows in re.findall(r"^\| (.+?) \|.*\n\|-.*\n((?:\|.*\n)+)", manual, re.M):
        pages = re.findall(r"^\| \[(.+?)\]\(docs/(.+?)\)", rows, re.M)
        config.nav.append({section: [{title: file} for title, file in pages]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    front = README.read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=front))
    for path in (path for pattern in BESIDE for path in ROOT.glob(pattern)):
        name = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(path)))


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    markdown = markdown.replace("](../README.md", "](index.md").replace("](../", "](")
    if page.file.src_uri != "reference.md":
        return markdown
    for mark, text in (("command's help", _help()), ("name's docstring", _docstrings())):
        before, after = markdown.split(f"<!-- each {mark} -->")
        markdown = before + text + after
    return markdown


def _help() -> str:
    top, parts = click.Context(main, info_name="recon", terminal_width=88), []
    for name in COMMANDS:
        text = click.Context(main.get_command(top, name), top, name).get_help()
        summary = f"<summary>recon {name} --help</summary>"
        parts.append(f'<details markdown="1">{summary}\n\n```text\n{text}\n```\n\n</details>')
    return "\n\n".join(parts)


def _docstrings() -> str:
    entries = (
        f"::: recon_app.{name}\n    options:\n      members: {METHODS.get(name, 'false')}"
        for name in sorted(recon_app.__all__, key=str.swapcase)
        if name != "__version__"
    )
    return "\n\n".join(["## Functions and classes", *entries])
