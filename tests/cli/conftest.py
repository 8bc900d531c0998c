import sys

import pytest

from cio_gym.cli import main


@pytest.fixture
def run_cio(tmp_path, monkeypatch, capsys):
    """Run `cio` in an empty folder. It gives what was printed, or after a refusal the error."""
    monkeypatch.chdir(tmp_path)

    def run(words, status=0):
        monkeypatch.setattr(sys, "argv", ["cio", *words.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed.err if status else printed.out

    return run
