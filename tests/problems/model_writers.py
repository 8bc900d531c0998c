"""One model, as Pyomo and OR-Tools write it. The latter cannot share a process with highspy.

It maximises, and has a constant, a range, and free, fixed and whole variables.
"""

import json
import sys
from pathlib import Path

PROFIT = {("a", 1): 5.0, ("a", 2): 4.0, ("b", 1): 3.5, ("b", 2): 6.25}
HOURS = {("a", 1): 2.0, ("a", 2): 1.0, ("b", 1): 1.5, ("b", 2): 3.0}
LATE_COST = 2.5


def pyomo_model():
    import pyomo.environ as pe

    m = pe.ConcreteModel()
    m.make = pe.Var(list(PROFIT), within=pe.NonNegativeIntegers, bounds=(0, 6))
    m.late, m.swing, m.base = pe.Var(bounds=(0, 9)), pe.Var(), pe.Var(bounds=(2, 2))
    m.open, m.spare = pe.Var(within=pe.Binary), pe.Var(initialize=1)
    m.spare.fix()
    m.hours = pe.Constraint(expr=sum(HOURS[k] * m.make[k] for k in HOURS) + m.base - m.late <= 14.5)
    m.mix = pe.Constraint(expr=pe.inequality(1, m.make["a", 1] + m.make["a", 2], 5))
    m.drift = pe.Constraint(expr=m.swing == m.make["a", 1] - m.make["b", 2] - 6 * m.spare)
    m.link = pe.Constraint(expr=m.make["b", 2] <= 6 * m.open)
    profit = sum(PROFIT[k] * m.make[k] for k in PROFIT) - 3 * m.open + 10
    m.goal = pe.Objective(expr=profit - LATE_COST * m.late, sense=pe.maximize)
    return m


def write_with_ortools(folder):
    from ortools.linear_solver import pywraplp

    solver = pywraplp.Solver.CreateSolver("SCIP")
    make = {key: solver.IntVar(0, 6, "make[{},{}]".format(*key)) for key in PROFIT}
    late, base = solver.NumVar(0, 9, "late"), solver.NumVar(2, 2, "base")
    swing, is_open = (
        solver.NumVar(-solver.infinity(), solver.infinity(), "swing"),
        solver.BoolVar("open"),
    )
    solver.Add(sum(HOURS[k] * make[k] for k in HOURS) + base - late <= 14.5, "hours")
    mix = solver.RowConstraint(1, 5, "mix")
    mix.SetCoefficient(make["a", 1], 1)
    mix.SetCoefficient(make["a", 2], 1)
    solver.Add(swing == make["a", 1] - make["b", 2] - 6, "drift")
    solver.Add(make["b", 2] <= 6 * is_open, "link")
    solver.Maximize(sum(PROFIT[k] * make[k] for k in PROFIT) - 3 * is_open + 10 - LATE_COST * late)
    (folder / "ortools.lp").write_text(solver.ExportModelAsLpFormat(False))
    (folder / "ortools.mps").write_text(solver.ExportModelAsMpsFormat(False, False))
    assert solver.Solve() == solver.OPTIMAL
    values = {variable.name(): variable.solution_value() for variable in solver.variables()}
    (folder / "ortools.json").write_text(json.dumps([solver.Objective().Value(), values]))


if __name__ == "__main__":
    write_with_ortools(Path(sys.argv[1]))
