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
from tests.problems.random_models import NAMES

every_file = pytest.mark.parametrize("name", ["pyomo.lp", "pyomo.mps", "ortools.lp", "ortools.mps"])

TERMS = {
    "sales": "objective:make",
    "late": "late",
    "hours": "row:hours",
    "mix": "row:mix",
    "setup": [{"open": 3, "make[b,*": 0.5}, "swing"],
}

MPS = """NAME t
ROWS
 N cost
 N late
 G need
COLUMNS
    a cost 1 need 1
    a late 4
    b cost 2 need 1
RHS
    r need 3
ENDATA
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not (find_spec("ortools") and find_spec("pyomo")):
        pytest.skip("needs OR-Tools and Pyomo")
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
    pytest.importorskip("pyomo.environ").SolverFactory("appsi_highs").solve(model)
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
        ("a.lp", "min\n x\nst\n c: x >= 2 y\nend\n", ["x"], "line 4: c: x >= 2 y"),
        ("a.lp", "min\n x\nst\n c: b = 1 -> x >= 2\nend\n", ["x"], "must be linear"),
        ("a.lp", "min\n x\nst\n c: x >= 1\nsos\n s: S1:: x:1\nend\n", ["x"], "ordered sets"),
        ("a.lp", "min\nx + bin\nst\nx >= 1\ngen\nbin\nx\nend\n", ["x"], "bin may be a variable"),
        ("a.lp", "min\n x\nst\n c: 1/3x >= 1\nend\n", ["x"], "one number, before one name"),
        ("a.lp", "min\n x\nst\n c: 2(x + y) >= 1\nend\n", ["x"], "one number, before one name"),
        ("a.lp", "\\ LP format - for model browsing\nmin\n a-b\nend\n", ["a"], "a-b has a sign"),
        ("a.mps", MPS.replace("r need", "r nede"), ["a"], "nede is not listed under ROWS"),
        ("a.mps", MPS.replace("a late", "a need"), ["a"], "a has two coefficients in need"),
        ("a.mps", MPS.replace("need 3", "need 3,5"), ["a"], "3,5 should be a number"),
        ("a.mps", MPS.replace("ENDATA", "QUADOBJ\n a a 1\nENDATA"), ["a"], "quadratic"),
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


def written(tmp_path, name, text, terms=("objective",)):
    (tmp_path / name).write_text(text, "utf-8")
    return read_model(tmp_path / name, terms)


@pytest.mark.parametrize(
    ("name", "options"), [("a.lp", {}), ("a.mps", {}), ("a.mps", {"with_objsense": True})]
)
def test_a_file_of_pulps_that_maximises_is_read_so(tmp_path, name, options):
    model = pulp.LpProblem("most", pulp.LpMaximize)
    x, y = (model.add_variable(name, 0, 4) for name in "xy")
    model += 2 * x + y
    model += x + y <= 5
    (model.writeLP if name == "a.lp" else model.writeMPS)(str(tmp_path / name), **options)
    problem = read_model(tmp_path / name, ["objective"])
    assert problem.features(problem.solve([1])) == pytest.approx([-9])


@pytest.mark.parametrize("writer", ["writeMPS", "writeLP"])
@pytest.mark.parametrize("category", ["Continuous", "Integer", "Binary"])
def test_a_variable_of_pulps_may_be_called_like_a_keyword(tmp_path, writer, category):
    for name in NAMES:
        model, path = pulp.LpProblem("names"), tmp_path / f"a.{writer[5:].lower()}"
        x = model.add_variable(name, None, 7.5, category)
        last = model.add_variable("zz", 0, 9, "Integer")
        model += -x - 3 * last
        model += x + 2 * last <= 18.5, name + "_"
        getattr(model, writer)(str(path))
        problem = read_model(path, ["objective"])
        expected = {name: 0.5 * (category == "Continuous"), "zz": 9}
        assert problem.label_decision(problem.solve([1])) == pytest.approx(expected)


def test_a_list_that_is_indented_tells_its_names_from_its_headings(tmp_path):
    rows = "max\n obj: bin + gen + end\nst\n st: bin + gen + end <= 9.5\n"
    problem = written(tmp_path, "a.lp", rows + "bin\n gen\ngen\n bin\n end\nend\n")
    polytope = problem.as_polytope()
    assert (polytope.integral.all(), polytope.high.tolist()) == (True, [np.inf, 1, np.inf])


@pytest.mark.parametrize(
    "row", ["staff - 2 >= 5", "3 + 2staff - staff => 10", "7 <= staff", "5 <= staff - 2 <= 8"]
)
def test_a_constant_may_stand_on_the_left(tmp_path, row):
    problem = written(tmp_path, "a.lp", f"Minimize\n cost: staff\nSubject To\n need: {row}\nEnd\n")
    assert problem.solve([1]) == pytest.approx([7])


@pytest.mark.parametrize("sense", ["OBJSENSE MAXIMIZE", "OBJSENSE MAX", "OBJSENSE\nMAXIMIZE"])
def test_the_sense_may_share_the_line_of_its_heading(tmp_path, sense):
    text = f"NAME\n{sense}\nROWS\n N gain\n L cap\nCOLUMNS\n tables gain 3 cap 2\nRHS\n r cap 9\n"
    assert written(tmp_path, "a.mps", text + "ENDATA").solve([1]) == pytest.approx([4.5])


def test_an_upper_bound_alone_has_no_lower_one_if_ortools_wrote_it(tmp_path):
    text = "Minimize\n Obj: +1 x\nSubject to\n c: +1 x >= -5\nBounds\n x <= 4\nEnd\n"
    for heading, least in (("", 0), ("\\ Generated by MPModelProtoExporter\n", -5)):
        assert written(tmp_path, "a.lp", heading + text).solve([1]) == pytest.approx([least])


def test_a_second_objective_is_a_term(tmp_path):
    problem = written(tmp_path, "a.mps", MPS, ["objective", "row:late"])
    assert problem.solve([1, 1]) == pytest.approx([0, 3])
    assert problem.features([3, 0]).tolist() == [3, 12]


def test_a_negative_upper_bound_and_a_misspelt_one_are_named(tmp_path):
    with pytest.raises(ValueError, match="a must be at least 0 and at most -2"):
        written(tmp_path, "a.mps", MPS.replace("ENDATA", "BOUNDS\n UP b a -2\nENDATA")).solve([1])
    with pytest.warns(UserWarning, match="bounds aa, which COLUMNS does not list"):
        written(tmp_path, "a.mps", MPS.replace("ENDATA", "BOUNDS\n UP b aa 2\nENDATA"))


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [("G", -2, [3, 5]), ("L", 2, [1, 3]), ("E", 2, [3, 5]), ("E", -2, [1, 3])],
)
def test_a_range_follows_its_rows_kind(tmp_path, kind, width, limits):
    text = MPS.replace("G need", f"{kind} need").replace("ENDATA", f"RANGES\n need {width}\nENDATA")
    problem = written(tmp_path, "a.mps", text, ["row:need"])
    assert [problem.solve([sign]).sum() for sign in (1, -1)] == pytest.approx(limits)


def test_a_name_in_the_fixed_format_may_hold_a_space(tmp_path):
    entry = "    {:10}{:10}{:>12}\n".format
    text = "NAME\nROWS\n N  cost\n G  my need\nCOLUMNS\n" + entry("my staff", "cost", 1)
    text += entry("my staff", "my need", 2) + "RHS\n" + entry("", "my need", 9) + "ENDATA\n"
    problem = written(tmp_path, "a.mps", text)
    assert problem.label_decision(problem.solve([1])) == pytest.approx({"my staff": 4.5})


@pytest.mark.parametrize(
    "objective", ["3 * a;b", "3 a;b + [ ] / 2", "\\ from data/*.csv\n 3 a;b \\ and runs/*/log"]
)
def test_comments_stars_and_semicolons_are_read_as_solvers_read_them(tmp_path, objective):
    problem = written(tmp_path, "a.lp", f"min\n obj: {objective}\nst\n c: a;b >= 2\nend\n")
    assert problem.variables == ("a;b",)
    assert problem.features(problem.solve([1])) == pytest.approx([6])


def test_lazy_rows_and_bare_markers_count(tmp_path):
    text = MPS.replace(" G need", "LAZYCONS\n G need").replace("need 3", "need 2.5")
    text = text.replace("COLUMNS", "COLUMNS\n m MARKER INTORG")
    problem = written(tmp_path, "a.mps", text.replace("ENDATA", "BOUNDS\n UP s a 9\nENDATA"))
    assert problem.solve([1]).tolist() == [3, 0]


@pytest.mark.parametrize(
    ("name", "text", "doubt", "least"),
    [
        ("a.mps", MPS.replace("ENDATA", " s need 9\nENDATA"), "need under RHS", 3),
        ("a.mps", MPS.replace("ENDATA", "BOUNDS\n UP s a 2\n UP t a 1\nENDATA"), "a under UP", 4),
        ("a.lp", "\\* m *\\\nMinimize\nOBJ: x\nSubject To\nc: 2x >= 4\nEnd\n", "2 times x", 2),
        ("a.lp", "min\n x\nst\n c: x >= 1\ngenerals\n x\nbinarys\nend\n", "may be a heading", 1),
    ],
)
def test_what_may_mean_two_things_is_read_with_a_warning(tmp_path, name, text, doubt, least):
    with pytest.warns(UserWarning, match=doubt):
        problem = written(tmp_path, name, text)
    assert problem.features(problem.solve([1])) == pytest.approx([least])
