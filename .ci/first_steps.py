"""Do what a new user does: install the package, and follow the README and the tutorials.

    .venv/bin/python .ci/first_steps.py            # from a wheel, built from this checkout
    .venv/bin/python .ci/first_steps.py git+URL    # or from anything else that pip installs

The package goes into a new environment, and each page starts in an empty folder. Its `sh` and
`python` blocks run in order. A block whose first line is a comment with a file's name is saved as
that file, and a `text` block is output. The only commands skipped are those that match SETUP.

Then Jupyter is installed, and each notebook runs, as `cio examples` copies it out. A notebook that
has every step of its page stands for that page. PyTorch is large, so it is borrowed from the
environment that runs this script, once all that does not need it is done.
"""

import json
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import textwrap
import time
import venv
from concurrent.futures import ThreadPoolExecutor
from itertools import filterfalse
from pathlib import Path

ROOT = Path(__file__).parents[1]
README, TUTORIALS = ROOT / "README.md", sorted(ROOT.glob("docs/tutorials/*.md"))
NOTEBOOKS = sorted(ROOT.glob("examples/tutorials/*.ipynb"))

# Commands that fetch, install or work on a checkout, which this script's own install stands for.
SETUP = re.compile(r"(pip|make|git|cd|source|\.|python3? -m (venv|pip)) ")
NEEDS_PYTORCH = re.compile(r"torch|stable_baselines3|train_\w+\.py|policy\.py")
# No page takes nearly so long, so it must be stuck.
TIMEOUT_SECONDS = 900


def steps_of(page: str) -> list[str]:
    """What the page's blocks say to do, as pieces of Python."""
    steps = []
    for language, block in re.findall(r"^ *```(\w*)\n(.*?)^ *```", page, re.M | re.S):
        block = textwrap.dedent(block)
        if name := re.match(r"# (\w+\.\w+)\n", block):
            steps.append(f"__import__('pathlib').Path({name[1]!r}).write_text({block!r}, 'utf-8')")
        if language in ("python", "py"):
            steps.append(block.rstrip())
        elif language == "sh":
            lines = block.replace("\\\n", "").splitlines()
            if commands := "\n".join(line for line in lines if not SETUP.match(line)):
                steps.append(f"__import__('subprocess').check_call(['sh', '-exc', {commands!r}])")
        elif language != "text" and not name:
            raise ValueError(f"mark this block as sh, python or text:\n{block}")
    return steps


def script(page: str) -> str:
    return "\n".join(steps_of(page))


def code_of(path: Path) -> list[str]:
    """The steps of a page, or the cells of a notebook."""
    text = path.read_text("utf-8")
    if path.suffix == ".md":
        return steps_of(text)
    cells = json.loads(text)["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


def unlike_any(notebooks: list[Path], pages: list[Path]) -> list[Path]:
    """The pages for which none of the notebooks can stand."""
    covered = [code_of(notebook) for notebook in notebooks]
    return [page for page in pages if code_of(page) not in covered]


def needs_pytorch(path: Path) -> bool:
    return any(map(NEEDS_PYTORCH.search, code_of(path)))


class User:
    """Someone with a new environment, who sees nothing of the checkout or of its compiled code."""

    def __init__(self, home: Path) -> None:
        self.home, self.prefix = home, home / "venv"
        venv.create(self.prefix, with_pip=True)
        hidden = ("PYTHONPATH", "CIO_DATA", "NUMBA_CACHE_DIR")
        self.variables = {name: value for name, value in os.environ.items() if name not in hidden}
        self.variables["PATH"] = f"{self.prefix / 'bin'}{os.pathsep}{os.environ['PATH']}"

    def empty_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.home))

    def run(self, title: str, folder: Path, *command: str | Path) -> None:
        """What the command prints is shown only if it fails."""
        start = time.monotonic()
        done = subprocess.run(
            command,
            cwd=folder,
            env=self.variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=TIMEOUT_SECONDS,
        )
        if done.returncode:
            sys.exit(f"{done.stdout}\n{title}: failed")
        print(f"{title}: {time.monotonic() - start:.0f} s", flush=True)

    def install(self, source: str | None) -> None:
        if source is None:
            self.run("build the wheel", self.home, "pip", "wheel", "--no-deps", ROOT)
            source = str(next(self.home.glob("*.whl")))
        self.run("install", Path.cwd(), "pip", "install", source)

    def follow(self, page: Path) -> None:
        folder = self.empty_folder()
        (folder / "steps.py").write_text(script(page.read_text("utf-8")), "utf-8")
        self.run(str(page.relative_to(ROOT)), folder, "python", "steps.py")

    def borrow_packages(self) -> None:
        """They come last on the path, so whatever was installed here still wins."""
        (packages,) = self.prefix.glob("lib/python*/site-packages")
        (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"), "utf-8")

    def run_notebook(self, notebook: Path) -> None:
        folder, name = self.empty_folder(), notebook.name
        self.run("cio examples", folder, "cio", "examples")
        execute = ["python", "-c", "from nbclient.cli import main; main()"]
        self.run(name, folder / "examples/tutorials", *execute, name)


def main(source: str | None = None) -> None:
    pages = unlike_any(NOTEBOOKS, [README, *TUTORIALS])
    with tempfile.TemporaryDirectory() as home, ThreadPoolExecutor(os.cpu_count()) as pool:
        user = User(Path(home))
        user.install(source)
        list(pool.map(user.follow, filterfalse(needs_pytorch, pages)))
        user.run("install Jupyter", user.home, "pip", "install", "ipykernel", "nbclient")
        list(pool.map(user.run_notebook, filterfalse(needs_pytorch, NOTEBOOKS)))
        user.borrow_packages()
        list(pool.map(user.follow, filter(needs_pytorch, pages)))
        list(pool.map(user.run_notebook, filter(needs_pytorch, NOTEBOOKS)))


if __name__ == "__main__":
    main(*sys.argv[1:])
