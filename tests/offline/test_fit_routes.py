"""From files of links and trips to a fit, its scores, its picture and its predictions."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy.optimize import minimize
from typer.testing import CliRunner

from cio_gym import offline
from cio_gym.cli import app as entry
from cio_gym.data import read_network, read_trips
from cio_gym.problems import Menu, Network, Route
from tests.offline.test_recursive_logit import downhill, walks
from tests.offline.towns import COST, demonstrations, drive, town
from tests.support import assert_covers

TOWN = town(5)


def links_frame(network=TOWN):
    ends = pd.DataFrame(network.links, columns=["from", "to"])
    return ends.assign(**dict(zip(network.names, network.features.T, strict=True)))


def paths(cost=COST, count=300, seed=0, network=TOWN):
    links, trips = network.links, drive(network, cost, count, np.random.default_rng(seed))
    return [[links[trip[0]][0], *(links[link][1] for link in trip)] for trip in trips]


@pytest.fixture
def files(tmp_path):
    links_frame().to_csv(tmp_path / "links.csv", index=False)
    rows = [(trip, node) for trip, path in enumerate(paths()) for node in path]
    pd.DataFrame(rows, columns=["trip", "node"]).to_csv(tmp_path / "trips.csv", index=False)
    return tmp_path / "links.csv", tmp_path / "trips.csv"


def cio(*words):
    return CliRunner().invoke(entry.app, list(map(str, words)), catch_exceptions=False).stdout


def test_the_fit_and_its_errors_are_those_of_a_logit_over_all_routes():
    network = town(two_way=False)
    network = Network(links := network.links, network.features[:, :2])
    trips, menus = downhill(network, 60, np.random.default_rng(0)), []
    for trip in trips:
        menu = list(walks(links, links[trip[0]][0], links[trip[-1]][1], 6))
        options = [network.features[walk].sum(axis=0) for walk in menu]
        menus.append((Menu(options), np.eye(len(menu))[menu.index(trip)]))
    listed, recursive = (offline.fit(x, "logit") for x in (menus, demonstrations(network, trips)))
    for name in ("coefficients", "standard_errors", "robust_standard_errors"):
        np.testing.assert_allclose(getattr(recursive, name), getattr(listed, name), rtol=1e-6)
    assert recursive.log_likelihood == pytest.approx(listed.log_likelihood)
    assert recursive.null_log_likelihood == pytest.approx(listed.null_log_likelihood)


@pytest.mark.slow
def test_intervals_cover_the_truth_about_as_often_as_they_claim():
    network, rng, misses = town(3), np.random.default_rng(0), []
    for _ in range(40):
        fit = offline.fit(demonstrations(network, drive(network, COST, 100, rng)), "logit")
        errors = np.array([fit.standard_errors, fit.robust_standard_errors])
        misses.append(np.abs(fit.coefficients - COST) / errors)
    # 120 intervals of each kind can all cover by luck, so errors that are too wide are caught by
    # the size of the misses. benchmarks/routes.py measures the coverage itself.
    for kind in np.swapaxes(misses, 0, 1):
        assert_covers(kind < 1.96)
    assert np.sqrt(np.mean(np.square(misses), axis=(0, 2))) == pytest.approx([1, 1], abs=0.2)


def test_the_command_fits_saves_draws_and_predicts(files, tmp_path):
    saved, picture, nodes = (tmp_path / name for name in ("fit.json", "map.png", "nodes.csv"))
    nodes.write_text("node,x,y\n" + "".join(f"{n},{n % 5},{n // 5}\n" for n in range(25)))
    extras = "--save", saved, "--plot", picture, "--coordinates", nodes
    result = json.loads(cio("fit-routes", *files, "--json", *extras))
    assert (result["method"], result["cases"], result["held_out"]) == ("logit", 300, 60)
    for name, truth in zip(TOWN.names, COST, strict=True):
        assert abs(result["coefficients"][name] - truth) < 3 * result["standard_errors"][name]
    assert result["explained"] > result["baseline"]["explained"]
    assert np.ptp(np.array(Image.open(picture).convert("L"))) > 200
    assert "by least time" in cio("fit-routes", *files, "--holdout", 0)

    (tmp_path / "new.csv").write_text("origin,destination\n0,24\n7,3\n")
    cost = list(result["cost"].values())
    for row in json.loads(cio("predict", saved, tmp_path / "new.csv", "--json")):
        route = TOWN.route(row["origin"], row["destination"])
        assert row["path"].split() == list(map(str, TOWN.path(route, route.solve(cost))))


def test_what_was_skipped_is_counted_and_stays_out_of_predictions(files, tmp_path):
    links, saved = links_frame(), tmp_path / "fit.json"
    links.assign(time=links.time.mask(links.index == 0)).to_csv(files[0], index=False)
    options = "--skip-bad", "--negative", "toll", "--holdout", 0, "--save", saved, "--json"
    result = json.loads(cio("fit-routes", *files, *options))
    assert result["skipped"] == {"a gap": sum((0, 1) in pairwise(path) for path in paths())}
    assert sum(note.startswith("Skipped") for note in result["notes"]) == 2
    assert result["coefficients"]["toll"] == 0
    fit = offline.load(saved)
    assert offline.predict(fit, [[0, 1]]).path[0] == "0 5 6 1"
    with pytest.raises(ValueError, match="'99' is not a node"):
        offline.predict(fit, [[0, 1], [0, 99]])


def test_conflicting_trips_are_named():
    trips = pd.DataFrame({"trip": ["am", "pm"], "path": ["0 1", "0 1 0 1"]})
    with pytest.raises(offline.InconsistentData, match="trip pm"):
        offline.fit_routes(links_frame(), trips, features=["time"], method="incenter")


def test_the_scores_are_those_of_the_predicted_paths():
    links, tests = links_frame(), paths(count=40, seed=1)
    result = offline.fit_routes(links, paths(), test=tests)
    times = dict(zip(TOWN.links, links.time, strict=True))
    exact, overlaps = [], []
    for text, path in zip(offline.predict(result.fit, tests, links=links).path, tests, strict=True):
        predicted = list(map(int, text.split()))
        taken, shared = (list(pairwise(p)) for p in (path, predicted))
        exact.append(predicted == path)
        overlaps.append(np.average([x in shared for x in taken], weights=[times[x] for x in taken]))
    assert result.held_out == 40
    assert result.held_out_accuracy == pytest.approx(np.mean(exact))
    assert result.held_out_overlap == pytest.approx(np.mean(overlaps))


@pytest.mark.slow
def test_a_cost_per_link_is_the_optimum_of_the_penalised_likelihood():
    network = town(2)
    trips = paths(network=network, count=80)
    centre = network.features @ offline.fit_routes(network, trips, method="logit").fit.coefficients
    result = offline.fit_routes(network, trips, per_link=True, regularization=3, holdout=0)
    model = Route.likelihood_of(result.trips)
    best = minimize(lambda c: model.loss(c).value + 1.5 * ((c - centre) ** 2).sum(), centre)
    np.testing.assert_allclose(result.fit.coefficients, best.x, atol=0.01)
    assert result.fit.log_likelihood == pytest.approx(-model.loss(result.fit.coefficients).value)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "turns"), [("auto", False), ("auto", True), ("perturbed", False)]
)
def test_a_cost_per_link_finds_what_the_features_leave_out(tmp_path, method, turns):
    hidden = np.random.default_rng(0).choice([0, 3], len(TOWN.links), p=[0.7, 0.3])
    truth = Network(TOWN.links, np.c_[TOWN.features, hidden])
    trips, tests = (paths([*2 * COST, 2], 400, seed, truth) for seed in (0, 1))
    trips, tests = ([path for path in part if len(path) > 2] for part in (trips, tests))
    plain, rich = (
        offline.fit_routes(TOWN, trips, test=tests, method=method, turns=turns, per_link=per_link)
        for per_link in (False, True)
    )
    assert 1 - rich.held_out_accuracy < 0.8 * (1 - plain.held_out_accuracy)
    rich.fit.save(tmp_path / "fit.json")
    again = offline.predict(offline.load(tmp_path / "fit.json"), tests, links=TOWN)
    pd.testing.assert_frame_equal(again, offline.predict(rich.fit, tests, links=TOWN))


def test_a_prediction_goes_round_a_closed_link_and_refuses_what_it_cannot_know():
    links, trip = links_frame(), pd.DataFrame({"origin": [0], "destination": [1]})
    fit = offline.fit_routes(links, paths(), per_link=True, holdout=0).fit
    assert offline.predict(fit, trip, links=links).path[0] == "0 1"
    assert offline.predict(fit, trip, links=links[1:]).path[0] == "0 5 6 1"
    with pytest.raises(ValueError, match="'0>24', for which the fit has no weight"):
        offline.predict(fit, trip, links=pd.concat([links, links[:1].assign(to=24)]))
    with pytest.raises(ValueError, match=r"row 0.*no route"):
        offline.predict(fit, trip, links=links[links.to != 1])
    with pytest.raises(ValueError, match="give it with --links"):
        offline.predict(fit, trip)


def test_people_are_held_out_whole():
    trips = pd.DataFrame({"path": paths(count=100), "driver": np.arange(100) // 25})
    assert offline.fit_routes(TOWN, trips, person="driver", holdout=0.2).held_out == 25


def test_running_out_of_memory_says_so(monkeypatch, capsys):
    def exhausted():
        raise MemoryError

    monkeypatch.setattr(entry, "app", exhausted)
    with pytest.raises(SystemExit):
        entry.main()
    assert "out of memory" in capsys.readouterr().err


@pytest.mark.slow
def test_borlange_gives_the_published_coefficients(public_data):
    folder = public_data / "routes/borlange"
    fit = offline.fit(read_trips(folder / "trips.csv", read_network(folder / "turns.csv")), "logit")
    assert fit.coefficients == pytest.approx([2.494, 0.933, 0.411, 4.459], abs=5e-4)
    assert fit.log_likelihood == pytest.approx(-6302.93, abs=0.005)


@pytest.mark.slow
def test_on_shanghai_the_shortest_route_is_a_third_right(public_data):
    folder = public_data / "routes/shanghai"
    columns = {"tail": "u", "head": "v", "link_id": "n_id", "features": ["length", "links"]}
    files = folder / "edge.txt", folder / "train_CV0_size1000.csv"
    result = offline.fit_routes(*files, turns=True, holdout=0, **columns)
    assert result.baseline["explained"] == pytest.approx(0.31, abs=0.03)
    assert result.baseline["overlap"] == pytest.approx(0.675, abs=0.02)


def test_weights_that_a_changed_network_cannot_take_are_noted():
    links = pd.DataFrame({"from": [*"abac"], "to": [*"bcca"], "time": [1, 1, 3, 1], "toll": 1})
    result = offline.fit_routes(links.assign(toll=[0, 0, 1, 1]), [[*"abc"]], holdout=0)
    ends = pd.DataFrame({"origin": ["a"], "destination": ["c"]})
    for toll, noted in (1, False), (-1000, True):
        notes = offline.predict(result, ends, links=links.assign(toll=toll)).attrs["notes"]
        assert any("less than nothing" in note for note in notes) == noted


@pytest.mark.parametrize("named_again", [False, True])
def test_a_new_formula_changes_the_links_before_the_fitted_ones_do(tmp_path, named_again):
    links = tmp_path / "links.csv"
    links.write_text("from,to,time,toll\na,b,1,0\nb,c,1,0\na,c,1,2\n")
    terms = {"features": ["total"], "derive": ["total = time + toll"], "holdout": 0}
    result = offline.fit_routes(links, [[*"abc"]], **terms)
    ends = pd.DataFrame({"origin": ["a"], "destination": ["c"]})
    free = offline.predict(result, ends, links=links if named_again else None, derive=["toll = 0"])
    assert (offline.predict(result, ends).path[0], free.path[0]) == ("a b c", "a c")
