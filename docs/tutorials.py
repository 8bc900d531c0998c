"""Write each tutorial's notebook and page from its script in examples/tutorials.

The page shows what the notebook prints and draws, so this runs it, which needs the extras `dev` and
`sb3`. `tutorials.py agent` refreshes one tutorial. After a change to the prose alone,
`--text` keeps the outputs that the page has, and runs nothing.

A script is in Jupytext's percent format. Its links are paths from the repository's root. A cell
that draws saves its picture with `savefig` or `plot`, and describes it as
`# %% alt="..."`.
"""

import argparse
import base64
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import jupytext
import nbclient
import nbformat
from PIL import Image

ROOT = Path(__file__).parents[1]
SCRIPTS, PAGES = ROOT / "examples/tutorials", ROOT / "docs/tutorials"
NAMES = sorted(script.stem for script in SCRIPTS.glob("*.py"))

LINK = re.compile(r"\[([^\]]+)\]\((?!http)([^)#]+)(#[^)]*)?\)")
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
HOW_TO_FOLLOW = """\
To follow along, go to an empty folder, and paste each block of Python into a script or a notebook.
Or let `cio examples` write both for you, as `examples/tutorials/{name}.py` and `{name}.ipynb`.
What a block prints is shown below it, and your numbers may differ a little. Pictures are saved in
the folder."""


def cells(name):
    return jupytext.read(SCRIPTS / f"{name}.py", fmt="py:percent").cells


def notebook(name):
    """It has no outputs. It is read far from the manual, so it names a page in place of a link."""
    written = nbformat.v4.new_notebook(metadata={"kernelspec": KERNEL})
    for number, cell in enumerate(cells(name)):
        if cell.cell_type == "code":
            new = nbformat.v4.new_code_cell(cell.source)
        else:
            new = nbformat.v4.new_markdown_cell(LINK.sub(r"\1 (see `\2`)", cell.source))
        new.id = f"cell-{number}"
        written.cells.append(new)
    return written


def page(name, printed):
    """`printed` has the text that each cell printed, by its code."""
    parts = []
    for cell in cells(name):
        if cell.cell_type != "code":
            parts.append(LINK.sub(link_from_page, cell.source))
            continue
        if cell.source not in printed:
            raise ValueError(f"the code has changed, so run: python docs/tutorials.py {name}")
        parts.append(f"```python\n{cell.source}\n```")
        if lines := [line.rstrip() for line in printed[cell.source].splitlines()]:
            parts.append("\n".join(["```text", *lines, "```"]))
        if "alt" in cell.metadata:
            parts.append(f"![{cell.metadata.alt}](../images/tutorials/{picture_name(name, cell)})")
    note = f"<!--Written by docs/tutorials.py from examples/tutorials/{name}.py.-->"
    preface = f"\n\n{HOW_TO_FOLLOW.format(name=name)}\n\n{note}\n\n## "
    return "\n\n".join(parts).replace("\n\n## ", preface, 1) + "\n"


def link_from_page(link):
    path = Path(os.path.relpath(ROOT / link[2], PAGES)).as_posix()
    return f"[{link[1]}]({path}{link[3] or ''})"


def picture_name(name, cell):
    return name + "-" + re.search(r'(?:savefig|plot)\("(.+?)"', cell.source)[1]


def save_picture(encoded, path):
    path.parent.mkdir(exist_ok=True)
    picture = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
    # A small palette halves the file.
    picture.quantize(64, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def printed_on_page(name):
    text = (PAGES / f"{name}.md").read_text("utf-8")
    return dict(re.findall(r"```python\n(.*?)\n```(?:\n\n```text\n(.*?)\n```)?", text, re.S))


def run(name):
    """Run the notebook, and save its pictures. Returns what each cell printed, by its code."""
    played, printed = notebook(name), {}
    with tempfile.TemporaryDirectory() as folder:
        nbclient.NotebookClient(played).execute(cwd=folder)
    for cell, result in zip(cells(name), played.cells, strict=True):
        printed[cell.source] = ""
        for output in result.get("outputs", []):
            if output.get("name") == "stdout":
                printed[cell.source] += output.text
            elif "image/png" in output.get("data", {}):
                path = ROOT / "docs/images/tutorials" / picture_name(name, cell)
                save_picture(output.data["image/png"], path)
            elif output.get("data", True):  # Progress that has ended leaves empty data.
                print(f"{name}: the page leaves out {output}", file=sys.stderr)
    return printed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=NAMES, help=f"any of {', '.join(NAMES)}")
    parser.add_argument("--text", action="store_true", help="keep the outputs, and run nothing")
    options = parser.parse_args()
    for name in options.names:
        text = page(name, printed_on_page(name) if options.text else run(name))
        (PAGES / f"{name}.md").write_text(text, "utf-8")
        nbformat.write(notebook(name), SCRIPTS / f"{name}.ipynb")
        print(f"Refreshed {name}")
