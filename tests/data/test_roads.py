import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from cio_gym.data.formats.tntp import read_network, read_trips
from tests.support import make

# Zones 1 to 3. The way through zone 3 is fastest, 4 and 5 form a cycle of zero time, 4 to 6 has
# two links, and node 7 has none.
NET = """<NUMBER OF NODES> 7
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 9
<END OF METADATA>
~ init term capacity length time b power speed toll type ; coût
1 4 10 1 0 0.15 4 0 0 1 ;
4\t3 10 2 1 0.15 4 0 0 1 ;
3 2 10 1 1 0.15 4 0 0 1;
4 5 10 0 0 0.15 4 0 0 1 ;
5 4 10 0 0 0.15 4 0 0 1 ;
5 6 10 3 4 0.15 4 0 0 1 ;
4 6 10 9 5 0.15 4 0 0 1 ;
4 6 10 1 6 0.15 4 0 0 1 ;
6 2 10 1 0 0.15 4 0 0 1 ;
"""
TRIPS = "<END OF METADATA>\nOrigin 1\n 1 : 5.0; 2 : 30.0;\n 3 : 10;\nOrigin 2\nOrigin 3\n"


def town(folder, net=NET, trips=TRIPS, encoding="utf-8"):
    (folder / "town_net.tntp").write_text(net, encoding)
    (folder / "town_trips.tntp").write_text(trips, encoding)
    return make("ShortestPath", network=folder / "town_net.tntp")


def check_routes(env, first_through_node, rounds):
    """Returns the trips that were drawn."""
    links, trips = env.unwrapped.links, []
    observation, _ = env.reset(seed=0)
    for proxy in np.random.default_rng(0).normal(size=(rounds, env.unwrapped.task.dim)):
        assert observation in env.observation_space
        following = env.step(proxy)[0]
        start, end = int(observation["origin"][0]), int(observation["destination"][0])
        allowed = observation["allowed"] > 0
        for cost, key in ((proxy, "agent_action"), (env.unwrapped.true_cost, "expert_action")):
            weights, dense = observation["features"] @ cost, np.full((links.max() + 1,) * 2, np.inf)
            np.minimum.at(dense, tuple(links[allowed].T), weights[allowed])
            best = shortest_path(csgraph_from_dense(dense, np.inf), "BF", indices=start)[end]
            assert following[key] @ weights == pytest.approx(best)
            assert set(links[following[key] > 0].ravel()) - {start, end} <= set(
                range(first_through_node, links.max() + 1)
            )
        trips.append((start, end))
        observation = following
    return trips


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "first_through_node", "features"),
    [
        ("SiouxFalls", 1, ("free_flow_time", "delay", "links")),
        ("Anaheim", 39, ("free_flow_time", "delay", "length", "links")),
    ],
)
def test_routes_agree_with_scipy_and_cross_no_zone(public_data, name, first_through_node, features):
    env = make("ShortestPath", network=public_data / f"roads/{name}_net.tntp")
    assert env.unwrapped.feature_names == features
    assert len(set(check_routes(env, first_through_node, 150))) > 50


def test_the_published_files_are_read_whole(public_data):
    assert len(read_network(public_data / "roads/Anaheim_net.tntp").links) == 914
    assert read_trips(public_data / "roads/Anaheim_trips.tntp").flow.sum() == pytest.approx(
        104694.4
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_an_awkward_network_is_routed_and_its_trips_follow_their_flows(tmp_path, encoding):
    trips = check_routes(town(tmp_path, encoding=encoding), 4, 120)
    assert set(trips) == {(1, 2), (1, 3)}
    assert trips.count((1, 2)) == pytest.approx(90, abs=15)


def test_a_trip_with_no_route_is_reported(tmp_path):
    with pytest.warns(UserWarning, match="no route.*3 to 1"):
        town(tmp_path, trips=TRIPS + "1 : 4;")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"net": NET.replace("10 9 5", "10 x 5")}, "line 12: length"),
        ({"net": NET.replace("LINKS> 9", "LINKS> 10")}, "9 links, and should hold 10"),
        ({"net": "a,b\n1,2\n"}, "not a TNTP file"),
        ({"trips": TRIPS + "9 : 1;"}, "node 9"),
        ({"trips": TRIPS + "2 = 1;"}, "line 7"),
    ],
)
def test_a_broken_file_is_named(tmp_path, change, cause):
    with pytest.raises(ValueError, match=cause):
        town(tmp_path, **change)


def test_sparse_numbers_and_munichs_links_of_no_length_are_read(tmp_path):
    rows = [
        "75674 2146237837 1538 0.5 83.5 0.15 4 45.0 0 46 ;",
        "75674 1000000 1538 0.0 inf 0.15 4 45.0 0 46 ;",
        "1000000 75674 0 0.0  0.15 4 0.0 0 0 ;",
    ]
    path = tmp_path / "city_net.tntp"
    path.write_text("<END OF METADATA>\n" + "".join(f" {row}\n".replace(" ", "\t") for row in rows))
    network = read_network(path)
    assert network.links[0].tolist() == [75674, 2_146_237_837]
    assert network.free_flow_time.tolist() == [83.5, 0, 0]
    assert network.power.tolist() == [4, 4, 4]
