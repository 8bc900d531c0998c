"""Models read from files that other libraries wrote, against those libraries and brute force."""

import gzip
import itertools
import json
import pickle
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pulp
import pytest

import cio_gym
from cio_gym.problems import read_model
from tests.problems import model_writers
from tests.problems.model_writers import HOURS, LATE_COST, PROFIT

pe = pytest.importorskip("pyomo.environ")
pytestmark = pytest.mark.skipif(not find_spec("ortools"), reason="needs OR-Tools")
every_file = pytest.mark.parametrize("name", ["pyomo.lp", "pyomo.mps", "ortools.lp", "ortools.mps"])

TERMS = {
    "sales": "objective:make",
    "late": "late",
    "hours": "row:hours",
    "mix": "row:mix",
    "setup": [{"open": 3, "make[b,*": 0.5}, "swing"],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    subprocess.run([sys.executable, model_writers.__file__, folder], check=True)
    for name in ("pyomo.lp", "pyomo.mps"):
        options = {"symbolic_solver_labels": True}
        model_writers.pyomo_model().write(str(folder / name), io_options=options)
    return folder


def all_terms():
    """Those of every vertex."""
    for make in itertools.product(range(7), repeat=4):
        hours, mix = np.dot(make, list(HOURS.values())) + 2, make[0] + make[1]
        for late, is_open in itertools.product((max(hours - 14.5, 0), 9), (0, 1)):
            if 1 <= mix <= 5 and hours <= 23.5 and make[3] <= 6 * is_open:
                setup = 3 * is_open + 0.5 * (make[2] + make[3]) + make[0] - make[3] - 6
                yield -np.dot(make, list(PROFIT.values())), late, hours - late, mix, setup


@every_file
def test_every_kind_of_term_agrees_with_brute_force(folder, name, capfd):
    problem, terms = read_model(folder / name, TERMS), np.array([*all_terms()])
    assert (problem.names, problem.exact) == (tuple(TERMS), True)
    for cost in np.random.default_rng(0).normal(size=(10, 5)):
        found = problem.features(problem.solve(cost)) @ cost
        assert found == pytest.approx((terms @ cost).min())
    assert capfd.readouterr() == ("", "")


@every_file
def test_the_objective_and_the_solution_are_those_of_the_other_libraries(folder, name):
    problem = pickle.loads(pickle.dumps(read_model(folder / name, ["objective"])))
    optimum, values = json.loads((folder / "ortools.json").read_text())
    assert problem.features(problem.solve([1])) == pytest.approx([-optimum])
    model = model_writers.pyomo_model()
    pe.SolverFactory("appsi_highs").solve(model)
    for record in (values, model, {"make": model.make.extract_values()}):
        read, _ = problem.read_record(record, "free")
        decision = read if isinstance(read, np.ndarray) else read.solve([1])
        assert problem.contains(decision)
        assert problem.features(decision) == pytest.approx([-optimum])
        assert isinstance(read, np.ndarray) == (record is values or record is model)


def test_a_compressed_file_with_a_gap_passes_check_problem(folder):
    (path := folder / "packed.mps.gz").write_bytes(
        gzip.compress((folder / "pyomo.mps").read_bytes())
    )
    problem = read_model(
        path, {"rest": ["objective", {"late": -LATE_COST}], "late": "late"}, gap=0.1
    )
    cio_gym.check_problem(problem, trials=4)
    assert not problem.exact


@pytest.mark.parametrize(
    ("name", "text", "terms", "cause"),
    [
        ("a.lp", None, ["x"], "no file"),
        ("a.txt", "", ["x"], "must end in"),
        ("a.lp", "", ["x"], "cannot read"),
        ("a.mps", "not a model", ["x"], "cannot read"),
        ("a.lp", "min\n x\nst\n c: x + y >= 1\n", ["x"], "cut short"),
        ("a.lp", "min\n x + [ x^2 ] / 2\nst\n c: x >= 1\nend\n", ["x"], "quadratic"),
        ("a.lp", "min\n x\nst\n c: x >= 1\nbounds\n x <= 4\nsemi\n x\nend\n", ["x"], "semi-cont"),
        ("a.lp", "min\n x\nst\n c: x >= 1\nend\n", ["y*"], r"no variable .* 'y\*': it has x"),
        ("a.lp", "min\n x\nst\n c: x >= 1\nend\n", ["row:d"], "no constraint .* it has c"),
        ("a.lp", "min\n x\nst\n c: x >= 1\nend\n", [{"x": "one"}], "coefficient of x"),
        ("a.lp", "min\n x\nst\n c: x >= 1\nend\n", "x", "terms must be"),
    ],
)
def test_a_bad_file_or_term_is_named(tmp_path, name, text, terms, cause):
    if text is not None:
        (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_model(tmp_path / name, terms)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_that_highs_would_misread_are_kept(tmp_path, encoding):
    names = ("inflow", "nanny[1]", "x[-1,é]", "infinity_pool")
    rows = f"min\r\n obj: {' + '.join(names)}\r\nst\r\n info[1]: {' + 2 '.join(names)} >= 4\r\n"
    bounds = "bounds\r\n -inf <= inflow <= 1\r\n 0 <= nanny[1] <= +Infinity\r\nend\r\n"
    (tmp_path / "A.LP").write_bytes((rows + bounds).encode(encoding))
    problem = read_model(tmp_path / "A.LP", ["row:info[1]", "x"])
    assert problem.variables == names
    assert problem.features([1, 2, 3, 4]).tolist() == [19, 3]
    assert problem.contains([-50, 50, 0, 0])


@pytest.mark.parametrize("writer", ["writeMPS", "writeLP"])
def test_a_file_of_pulps_that_maximises_is_read_so(tmp_path, writer):
    model = pulp.LpProblem("most", pulp.LpMaximize)
    x, y = (model.add_variable(name, 0, 4) for name in "xy")
    model += 2 * x + y
    model += x + y <= 5
    getattr(model, writer)(str(path := tmp_path / f"most.{writer[5:].lower()}"))
    assert read_model(path, ["objective"]).solve([1]).tolist() == [4, 1]
