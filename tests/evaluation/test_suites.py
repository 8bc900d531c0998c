import pytest

import cio_gym
from cio_gym._support.fingerprint import digest
from cio_gym.envs.registry import ENTRY_POINTS
from cio_gym.evaluation.agents.lookup import installed_agents
from cio_gym.evaluation.agents.specs import AgentSpec
from cio_gym.evaluation.bench.suites import load_suite

CASE = '[[cases]]\nenv = "Knapsack"\n'


def test_the_first_leaderboard_is_as_release_0_1_had_it(monkeypatch):
    monkeypatch.setattr("cio_gym.evaluation.bench.cases.revisions", lambda env: [])
    suite = load_suite("leaderboard")
    assert digest([[case.name, case.track, case.key] for case in suite.cases]) == "b775e43142c91469"
    assert all(case.seeds == list(range(20)) and case.ranked == "overall" for case in suite.cases)
    assert (suite.score, len(suite.lineup["greedy-trap"])) == ("relative", 13)


# These came after it, and its cases are fixed.
LATER = {"cio/Roster-v0", "cio/Portfolio-v0", "cio/Replay-v0", "cio/Flights-v0"}


@pytest.mark.slow
def test_the_second_covers_every_synthetic_environment_and_agent():
    suite = load_suite("leaderboard-v2")
    ranked = dict.fromkeys(("optimal", "adversaries", "imperfect", "weak", "units"), "overall")
    ranked |= {"nonlinear": "apart", "stress": "never"}
    assert {case.track: case.ranked for case in suite.cases} == ranked
    unused = ENTRY_POINTS.keys() - {case.env for case in suite.cases}
    assert unused == {"cio/Custom-v0", "cio/ChoiceLog-v0", "cio/DecisionLog-v0"} | LATER
    entered = {spec.name for specs in suite.lineup.values() for spec in specs}
    assert entered == installed_agents().keys() - {"learner"}  # It came after this suite.
    for case in suite.cases:
        assert case.limit or "posterior-mean" not in {spec.name for spec in suite.lineup[case.name]}


def test_the_applied_suite_is_played_by_every_agent():
    suite = load_suite("applied")
    assert (suite.score, {case.ranked for case in suite.cases}) == ("anchored", {"overall"})
    entered = [{spec.name for spec in specs} for specs in suite.lineup.values()]
    assert set.union(*entered) == installed_agents().keys()
    slow = {"posterior-mean", "greedy-circumcenter"}
    assert set.intersection(*entered) == installed_agents().keys() - slow


def test_the_paper_suite_has_the_papers_sizes():
    cases = {c.name: (c.arguments["horizon"], len(c.seeds)) for c in load_suite("paper").cases}
    assert cases.pop("greedy-trap")[0] == 1000
    assert cases == {
        name.format(dim): (horizon, 50)
        for name in ("knapsack-{}", "knapsack-{}-normalized", "feature-knapsack-{}")
        for dim, horizon in ((10, 1000), (25, 5000))
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_suite_is_read_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "s.toml").write_text(CASE + 'name = "café"\n', encoding, newline="\r\n")
    assert load_suite(tmp_path / "s.toml").cases[0].name == "café"


def test_files_are_found_beside_the_suite_and_count_by_their_content(lab, monkeypatch):
    source = "from cio_gym.problems import Menu\ndef make(rng): return Menu(rng.random((2, 2)))\n"
    (lab / "own.py").write_text(source)
    (lab / "own.toml").write_text(
        'agents = ["mine.py:Faulty"]\n[[cases]]\nenv = "Custom"\nargs.make_problem = "own.py:make"'
    )
    monkeypatch.chdir(lab.parent)
    before = load_suite(lab / "own.toml")
    assert before.lineup["Custom"][0].name == "mine.py:Faulty"
    (lab / "own.py").write_text(source.replace("2, 2", "3, 2"))
    assert load_suite(lab / "own.toml").cases[0].key != before.cases[0].key


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seeds = = 1", "s.toml: not valid TOML.*line 1"),
        ("", "at least one"),
        ("seed = 1\n" + CASE, "did you mean 'seeds'"),
        ("seeds = 0\n" + CASE, "seeds must be"),
        ('agents = "ogd"\n' + CASE, "must be a list"),
        ('agents = ["odg"]\n' + CASE, "did you mean 'ogd'"),
        ('agents = [{agent = "ogd", parameters = {step = -1}}]\n' + CASE, "step must be"),
        ('agents = ["a=ogd", "a=ewu"]\n' + CASE, "two different agents"),
        (CASE, "lists no agents"),
        (CASE * 2, "case 2: an earlier case"),
        ('[[cases]]\nenv = "Knapsak"', "case 1: unknown environment.*cio/Knapsack-v0"),
        ('[[cases]]\nenv = "CartPole-v1"', "not a cio environment"),
        ('[[cases]]\nname = "k"', "case 'k': it needs an environment"),
        (CASE + "args = {size = 3}", "'size'.*dim, horizon, prices"),
        (CASE + "args = {dim = 0}", "dim must be"),
        (CASE + "args = {dim = 2026-01-01}", "args must be"),
        (CASE + 'args = {reward = "regret"}', "show agents the regret"),
        (CASE + "draw = {drift = 0.1}", "draw.drift must be a range"),
        (CASE + "draw = {drift = [0, 0.1]}", "start of draw.drift.*above 0"),
        (CASE + "draw = {drift = [0.2, 0.1]}", "end of draw.drift.*at least 0.2"),
        (CASE + "draw = {mistake_rate = [0.1, 2]}", "mistake_rate must be"),
        (CASE + "draw = {drift = [1, 2]}\nargs = {drift = 1}", "both args and draw"),
        ('score = "best"\n' + CASE, "'relative', 'anchored'"),
        ('ranked = {main = "no"}\n' + CASE, "ranked.main must be"),
        ('ranked = {mian = "never"}\n' + CASE, "'mian', which no case has"),
        (CASE + 'name = "a\\nb"', "one line"),
    ],
)
def test_a_bad_suite_is_named_before_anything_is_written(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        cio_gym.bench(tmp_path / "s.toml", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_agents_spelling_gives_its_name_and_parameters():
    spec = AgentSpec.create("fast = ogd(step=1e-1, decay=true, start='a,b')")
    assert (spec.name, spec.source) == ("fast", "ogd")
    assert spec.parameters == {"step": 0.1, "decay": True, "start": "a,b"}
    assert AgentSpec.create("ogd(start=corner)").name == "ogd(start='corner')"
