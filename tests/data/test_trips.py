"""Networks and trips from files, in each form that they may have."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cio_gym.data import read_network, read_trips
from cio_gym.data.formats.tntp import read_network as read_tntp
from tests.data.test_roads import NET

LINKS = pd.DataFrame(
    {
        "id": [10, 11, 12, 13, 14],
        "from": ["Old Town", "mill_1", "mill_1", "dock", "Old Town"],
        "to": ["mill_1", "Old Town", "dock", "mill_1", "dock"],
        "time": [1.0, 1.5, 2.0, 2.5, 4.0],
        "road": ["lane", "lane", "main", "main", "lane"],
    }
)
PATHS = [["Old Town", "mill_1", "dock"], ["dock", "mill_1", "Old Town", "mill_1"]]
USES = [[1, 0, 1, 0, 0], [1, 1, 0, 1, 0]]
FORMS = {
    "nodes": "trip,node\n1,Old Town\n1,mill_1\n1,dock\n2,dock\n2,mill_1\n2,Old Town\n2,mill_1",
    "named once": "trip,node\n1,Old Town\n,mill_1\n,dock\n2,dock\n,mill_1\n,Old Town\n,mill_1",
    "pairs": "trip;from;to\n1;Old Town;mill_1\n2;dock;mill_1\n1;mill_1;dock\n"
    "2;mill_1;Old Town\n2;Old Town;mill_1",
    "arrows": "path\nOld Town -> mill_1 -> dock\ndock -> mill_1 -> Old Town -> mill_1",
    "lists": "trip\tpath\n1\t['Old Town', 'mill_1', 'dock']\n2\t[dock, mill_1, Old Town, mill_1]",
    "links": "trip,link\n1,10\n1,12.0\n2,13\n2,11\n2,10",
    "links in a path": "trip,path\n1,10_12\n2,13_11_10",
    "links by time": "trip,id,at\n1,12,2024-05-31 08:15\n1,10,2024-05-31 08:09\n"
    "2,10,2024-06-02\n2,13,2024-05-31\n2,11,2024-06-01",
}


def written(folder, text, name="trips.csv"):
    (folder / name).write_text(text)
    return folder / name


def uses(trips):
    assert all(route.contains(decision) for route, decision in trips)
    return [decision.tolist() for _, decision in trips]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_trips(tmp_path, form):
    network = read_network(LINKS, link_id="id" if "links" in form else None)
    order = "at" if "time" in form else None
    assert uses(read_trips(written(tmp_path, FORMS[form]), network, order=order)) == USES


def test_paths_may_be_lists_and_trips_may_be_sliced():
    trips = read_trips(PATHS, network := read_network(LINKS))
    assert uses(trips) == uses(read_trips(pd.DataFrame({"path": PATHS}), network)) == USES
    assert uses(trips[::-1]) == USES[::-1]
    assert network.path(*trips[-1]) == PATHS[1]


def test_features_are_the_numbers_unless_they_are_named():
    assert read_network(LINKS).names == ("time",)
    assert "The features are time" in read_network(LINKS).notes[0]
    network = read_network(LINKS, ["hours", "road", "links"], derive="hours = time / 60")
    assert network.names == ("hours", "road=main", "links")
    np.testing.assert_allclose(network.features[2], [2 / 60, 1, 1])


def test_with_turns_a_trip_goes_from_its_first_link_to_its_last():
    trips = read_trips(PATHS, read_network(LINKS, link_id="id"), turns=True)
    assert trips.names == ("time", "u_turn")
    assert [route.features(decision).tolist() for route, decision in trips] == [[2, 0], [2.5, 1]]
    assert trips.network.path(*trips[1]) == [13, 11, 10]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("3,dock\n3,Old Town", "row 10, column 'node': trip 3 has a gap.*the other way"),
        ("3,dock\n3,moon", "row 10, column 'node': 'moon' is not a node"),
        ("3,dock", "row 9.*trip 3 has one node"),
    ],
)
def test_a_bad_trip_is_named_with_its_row_and_skipped_on_request(tmp_path, bad, cause):
    path, network = written(tmp_path, f"{FORMS['nodes']}\n{bad}"), read_network(LINKS)
    with pytest.raises(ValueError, match=f"{cause}.*1 of 3 trips.*--skip-bad"):
        read_trips(path, network)
    trips = read_trips(path, network, skip_bad=True)
    assert (uses(trips), trips.cases) == (USES, ("1", "2"))
    assert trips.notes[0].startswith("Skipped 1 of 3 trips")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("path\n10 12\n10 13", "row 3.*arrives at 'mill_1', and goes on from 'dock'"),
        ("path\n10 12\n10 99", "row 3.*'99', which is not a link"),
        ("trip,stop\n1,dock", "need the column 'node'.*trip, stop"),
    ],
)
def test_a_bad_list_of_links_is_named(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        read_trips(written(tmp_path, text), read_network(LINKS, link_id="id"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"id": [1, 2, 3, 2, 5]}, "row 3, column 'id': '2' also names row 1"),
        ({"time": [1, 2, None, 4, 5]}, "row 2, column 'time': the cell is empty"),
        ({"to": ["a", "b", "c", None, "e"]}, "row 3, column 'to': the cell is empty"),
    ],
)
def test_a_bad_link_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        read_network(LINKS.assign(**change), link_id="id")


def test_a_bad_link_is_skipped_on_request_and_so_are_the_trips_that_take_it():
    links = LINKS.assign(time=[1, 2, 3, -9, 5], road=["a", "a", "b", "c", "a"])
    with pytest.raises(ValueError, match=r"row 3.*1 of 5 links.*--skip-bad"):
        read_network(links, missing=[-9])
    network = read_network(links, missing=[-9], categorical=["road"], skip_bad=True)
    assert network.names == ("time", "road=b")
    assert any(note.startswith("Skipped 1 of 5 links") for note in network.notes)
    assert uses(read_trips(PATHS, network, skip_bad=True)) == [[1, 0, 1, 0]]


def test_paths_of_another_network_are_refused_with_an_entry_of_each():
    with pytest.raises(ValueError, match="has '7', which is not a node like 'Old Town'"):
        read_trips(pd.DataFrame({"path": ["7 8 9"]}), read_network(LINKS))


@pytest.mark.parametrize("thousand", ["1,000", "1.000"])
def test_a_node_written_with_grouped_thousands_is_not_node_one(thousand):
    links = pd.DataFrame({"from": ["1.0", "2"], "to": ["2", thousand], "time": [1, 2]})
    assert list(read_network(links).links) == [("1", "2"), ("2", thousand)]


def test_between_parallel_links_the_shortest_is_assumed_and_noted():
    links = pd.DataFrame({"from": [1, 1], "to": [2, 2], "length": [5, 3]})
    trips = read_trips([[1, 2]], read_network(links))
    assert uses(trips) == [[0, 1]]
    assert "least length" in trips.notes[0]


def test_a_networkx_graph_keeps_its_nodes_and_gives_networkx_distances():
    nx = pytest.importorskip("networkx")
    graph, rng = nx.grid_2d_graph(4, 4), np.random.default_rng(0)
    nx.set_edge_attributes(graph, {edge: rng.random() for edge in graph.edges}, "weight")
    network = read_network(graph)
    route = network.route((3, 3), (0, 1))
    path = nx.dijkstra_path(graph, (3, 3), (0, 1))
    assert network.path(route, route.solve([1])) == path
    assert uses(read_trips([path], network)) == [route.solve([1]).tolist()]


def test_a_tntp_zone_is_not_crossed(tmp_path):
    network = read_network(written(tmp_path, NET.replace("û", "u"), "town_net.tntp"))
    assert network.names == ("free_flow_time", "length")
    route = network.route(1, 2)
    assert network.path(route, route.solve([1, 0])) == [1, 4, 5, 6, 2]
    with pytest.raises(ValueError, match="passes through '3', which is a zone"):
        read_trips([[1, 4, 3, 2]], network)


@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim"])
def test_published_networks_agree_with_dijkstra(public_data, name):
    path = public_data / f"roads/{name}_net.tntp"
    roads, network = read_tntp(path), read_network(path, ["free_flow_time", "length"])
    tails, heads = roads.links.T.astype(np.int32)
    for origin, cost in enumerate(np.random.default_rng(0).random((20, 2)) * [1, 1e-3], 1):
        open_ = (tails >= roads.first_through_node) | (tails == origin)
        entries = (network.features @ cost)[open_], (tails[open_], heads[open_])
        best = dijkstra(sparse.csr_array(entries, (roads.nodes + 1,) * 2), indices=origin)
        for destination in np.flatnonzero(best < np.inf)[::3]:
            route = network.route(origin, destination)
            assert route.features(route.solve(cost)) @ cost == pytest.approx(best[destination])


def test_a_trip_takes_the_memory_of_its_own_length():
    nodes = np.arange(5000)
    network = read_network(pd.DataFrame({"from": nodes, "to": np.roll(nodes, -1)}))
    read_trips([[0, 1]], network)
    tracemalloc.start()
    trips = read_trips([nodes[start : start + 5] for start in range(1000)], network)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept / len(trips) < 500


@pytest.mark.parametrize(
    "written_as", [json.dumps, " - ".join, lambda path: str(list(np.array(path))), np.array, tuple]
)
def test_a_path_keeps_names_that_hold_its_marks(written_as):
    path = ["São João", "Baker-Street", "Paris, Texas"]
    network = read_network(pd.DataFrame({"from": path[:2], "to": path[1:], "time": 1}))
    assert uses(read_trips(pd.DataFrame({"path": [written_as(path)]}), network)) == [[1, 1]]


def test_lists_in_a_parquet_file_are_paths(tmp_path):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"path": PATHS}).to_parquet(tmp_path / "trips")
    assert uses(read_trips(tmp_path / "trips", read_network(LINKS))) == USES


@pytest.mark.parametrize("form", [{"node": [(0, 0), (0, 1)]}, {"path": [[(0, 0), (0, 1)]]}])
def test_a_frame_may_name_the_nodes_of_a_grid(form):
    grid = read_network(pytest.importorskip("networkx").grid_2d_graph(2, 2))
    [(route, decision)] = read_trips(pd.DataFrame({"trip": 1, **form}), grid)
    assert grid.path(route, decision) == [(0, 0), (0, 1)]


@pytest.mark.parametrize(
    "trace",
    [
        {"node": [*"aabbbc"]},
        {"link": [1, 1, 2, 2, 3]},
        {"from": [*"aabbb"], "to": [*"bbbbc"]},
    ],
)
def test_a_repeated_step_is_a_wait_unless_it_is_a_loop(trace):
    links = pd.DataFrame({"id": [1, 2, 3], "from": [*"abb"], "to": [*"bbc"], "time": 1})
    trips = read_trips(pd.DataFrame({"trip": 1, **trace}), read_network(links, link_id="id"))
    assert uses(trips) == [[1, 2, 1]]
    assert any("1 steps repeat" in note for note in trips.notes)


@pytest.mark.parametrize("count", [{"Seq": [10, 9]}, {"timestamp": ["2024-06-02", "2024-06-01"]}])
def test_rows_that_run_against_their_own_count_get_a_note(count):
    log = pd.DataFrame({"trip": 1, "node": ["dock", "mill_1"], **count})
    assert f"--order {log.columns[-1]}" in read_trips(log, read_network(LINKS)).notes[0]
    assert not read_trips(log[::-1], read_network(LINKS)).notes
