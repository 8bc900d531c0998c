"""Lay the site out as the repository is, so that a page's links work in both."""

import os
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File, Files, InclusionLevel
from typer.main import get_command
from typer.testing import CliRunner

from cio_gym.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = (
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "agents/*.md",
    "benchmarks/*.md",
    "docs/**/*.md",
)
GALLERY = "docs/environments.md"

# A cell that starts with a figure and its interval or its standard error.
INTERVAL = re.compile(r"<td([^>]*)>([-\d.,%]+ (?:\([-\d.,%]+ to [-\d.,%]+\)|± [\d.]+))")

# The modules whose `__all__` is public.
PUBLIC = (
    "cio_gym",
    "cio_gym.problems",
    "cio_gym.offline",
    "cio_gym.data",
    "cio_gym.wrappers",
    "cio_gym.vector",
    "cio_gym.envs",
    "cio_gym.geometry",
    "cio_gym.toolkit",
    "cio_agents",
)


class Listing(File):
    """A source file that a page links to, shown as a page of its own."""

    def is_documentation_page(self):
        return True


class HidePrivateConstructors(griffe.Extension):
    """A result such as `Fit` has private fields, and is never built by its user."""

    def on_class(self, *, cls, **_):
        constructor = cls.members.get("__init__")
        if constructor and any(each.name.startswith("_") for each in constructor.parameters):
            del cls.members["__init__"]


def on_config(config):
    environments = sorted(path.name for path in ROOT.glob("docs/environments/*.md"))
    sections = [part for entry in config.nav if isinstance(entry, dict) for part in entry.values()]
    for section in sections:
        if isinstance(section, list) and GALLERY in section:
            pages = [{name[:-3]: f"docs/environments/{name}"} for name in environments]
            section[section.index(GALLERY)] = {"Environments": [{"Gallery": GALLERY}, *pages]}
    config.nav.append({"Reference": [{name: f"reference/{name}.md"} for name in ("cio", *PUBLIC)]})


def on_files(files, config):
    theme = [file for file in files if file.src_dir != config.docs_dir or file.is_css()]
    pages = {path for pattern in PAGES for path in ROOT.glob(pattern)}
    linked = {path for page in pages for path in _linked_files(page)}
    own = [_file(path, config) for path in sorted(pages | linked)]
    reference = [
        File.generated(config, f"reference/{module}.md", content=f"# {module}\n\n::: {module}\n")
        for module in PUBLIC
    ]
    commands = File.generated(config, "reference/cio.md", content=_commands())
    return Files([*theme, *own, commands, *reference])


def on_page_content(html, **_):
    """Mark tables' captions, and the intervals and short code that no line should break inside."""
    html = html.replace("<p><em>From <code>", '<p class="source"><em>From <code>')
    html = INTERVAL.sub(r'<td\1><span class="interval">\2</span>', html)
    return re.sub(r"<code>([^<\s]{1,32})</code>", r'<code class="name">\1</code>', html)


def _commands():
    """Each command's `--help`."""
    parts = ["# The `cio` command"]
    for name in get_command(app).commands:
        printed = CliRunner().invoke(app, [name, "--help"], prog_name="cio").output
        parts.append(f"## cio {name}\n\n```text\n{printed.strip(chr(10))}\n```")
    return "\n\n".join(parts)


def _linked_files(page):
    """MkDocs itself reports the links that lead nowhere."""
    links = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    paths = (Path(os.path.normpath(page.parent / link)) for link in links)
    return [path for path in paths if path.is_file()]


def _file(path, config):
    name = path.relative_to(ROOT).as_posix()
    if path.suffix in (".md", ".png", ".gif", ".svg"):
        return File(name, str(ROOT), config.site_dir, config.use_directory_urls)
    text = f"# `{name}`\n\n````{path.suffix[1:]}\n{path.read_text('utf-8')}````\n"
    listing = Listing.generated(config, name, content=text, inclusion=InclusionLevel.NOT_IN_NAV)
    listing.dest_uri = f"{name}.html"
    return listing
