"""A workshop's days, as three libraries write them and solve them for a planner.

It is a script, since OR-Tools cannot share a process with highspy.
"""

import csv
import sys
from pathlib import Path

import numpy as np

WEIGHTS = {"parts": 1, "short": 9, "overtime": 4}
JOBS = range(5)


def rules(seed, make, short, over):
    """The constraints, the cost of parts, and the planner's objective."""
    rng = np.random.default_rng(seed)
    wanted, hours, prices = rng.integers([[2], [1], [1]], [[7], [4], [8]], (3, len(JOBS))).tolist()
    rows = [make[job] + short[job] == wanted[job] for job in JOBS]
    rows.append(sum(hours[job] * make[job] for job in JOBS) - over <= 12)
    parts = sum(prices[job] * make[job] for job in JOBS)
    return rows, parts, parts + 9 * sum(short[job] for job in JOBS) + 4 * over


def with_pulp(seed, path):
    import pulp

    model = pulp.LpProblem("shop")
    make = [model.add_variable(f"make_{job}", 0, 9, cat="Integer") for job in JOBS]
    short = [model.add_variable(f"short_{job}", 0, 9) for job in JOBS]
    rows, parts, theirs = rules(seed, make, short, model.add_variable("over", 0, 99))
    for row in rows:
        model += row
    model.setObjective(parts)
    (model.writeLP if path.suffix == ".lp" else model.writeMPS)(str(path))
    model.setObjective(theirs)
    model.solve(pulp.HiGHS(msg=False))
    return {x.name: x.value() for x in model.variables()}


def with_pyomo(seed, path):
    import pyomo.environ as pe

    m = pe.ConcreteModel()
    m.make, m.short = pe.Var(JOBS, within=pe.Integers, bounds=(0, 9)), pe.Var(JOBS, bounds=(0, 9))
    m.over, m.rows = pe.Var(bounds=(0, 99)), pe.ConstraintList()
    rows, parts, theirs = rules(seed, m.make, m.short, m.over)
    for row in rows:
        m.rows.add(row)
    m.goal = pe.Objective(expr=parts)
    m.write(str(path), io_options={"symbolic_solver_labels": True})
    m.goal.expr = theirs
    pe.SolverFactory("appsi_highs").solve(m)
    return {x.name: x.value for x in m.component_data_objects(pe.Var)}


def with_ortools(seed, path):
    from ortools.linear_solver import pywraplp

    solver = pywraplp.Solver.CreateSolver("SCIP")
    make = [solver.IntVar(0, 9, f"make[{job}]") for job in JOBS]
    short = [solver.NumVar(0, 9, f"short[{job}]") for job in JOBS]
    rows, parts, theirs = rules(seed, make, short, solver.NumVar(0, 99, "over"))
    for row in rows:
        solver.Add(row)
    solver.Minimize(parts)
    lp, mps = solver.ExportModelAsLpFormat(False), solver.ExportModelAsMpsFormat(False, False)
    path.write_text(lp if path.suffix == ".lp" else mps)
    solver.Minimize(theirs)
    assert solver.Solve() == solver.OPTIMAL
    return {x.name(): x.solution_value() for x in solver.variables()}


if __name__ == "__main__":
    write, folder = globals()[f"with_{sys.argv[1]}"], Path(sys.argv[2])
    folder.mkdir()
    for day in range(12):
        values = write(day, folder / f"day {day}.{'lp' if day % 2 else 'mps'}")
        with (folder / f"day {day}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(values.items())
