"""Replies as models write them. The cases are model-written."""

import numpy as np
import pytest

from cio_gym.problems import FractionalKnapsack, Knapsack, Menu, Route
from cio_gym.wrappers.text.replies import read_reply

LINES = [f"Flight {n}: departure = 0{n + 5}:00, stops = {n - 1}, price = ${n}90" for n in (1, 2, 3)]
MENU = "\n".join(LINES)
ASK = 'End your reply with "Answer:" and the number of one flight.'
SAID = "You chose flight 1. The expert chose flight 3.\n\nRound 2 of 6. Choose one flight.\n"
SAID += f"{MENU}\n{ASK}"
FLIGHTS = Menu(np.eye(3)).describe_in_words()._replace(noun="flight")
GOODS = Knapsack(np.ones(12), 5).describe_in_words()
SHARES = FractionalKnapsack(np.ones(5), 2).describe_in_words()
LINKS = Route([(0, 1), (1, 3), (0, 2), (2, 3), (2, 3), (0, 3)], np.eye(6), 0, 3).describe_in_words()


def numbers(reply, offer=FLIGHTS, labels=()):
    taken = read_reply(reply, offer, SAID, labels)
    return taken and [number for number, _ in taken]


@pytest.mark.parametrize(
    "reply",
    [
        "2",
        " 2.\n",
        "(2)",
        "２",  # noqa: RUF001
        "#2",
        "Flight 2",
        "OPTION TWO!",
        "**Flight 2**",
        "I would take option 2.",
        "I\u2019ll go with the second flight.",
        "The second one.",
        "Answer: 2",
        "**Answer:** 2",
        "**Answer**: Flight #2",
        "### Final Answer\n\n2",
        "Answer:\n- Flight 2",
        "Answer: <2>",
        "Answer: 2 (cheapest, 0 stops)",
        "Answer: Flight 2, because flight 1 costs $190 and is not direct.",
        "<answer>2</answer>",
        '```json\n{"reason": "flight 1 is slow", "answer": 2}\n```',
        '{"choice": 2}',
        r"The final answer is $\boxed{2}$.",
        r"\[ \boxed{\text{Flight 2}} \]",
        "<think>Answer: 1? No. Answer: 3</think>\nFlight 2",
        "Flight 2, since it has no long wait.",
        "Flight 2 is the best option. Flight 1 leaves too early.",
        "The best flight is Flight 2.",
        "My pick: 2",
        "Answer: two",
        "Answer: 2 \u2708\ufe0f<|im_end|>",
        "Answer: 2, if I had to guess",
        "Answer: Flight 2 has the lowest price.",
        "Answer:\n1. Flight 2",
        "Answer: 2\n\nHowever, Flight 1 would suit an early riser.",
        "Answer: 2\n\nRound 3 of 6.\nAnswer: 1",
        "Answer: 1\nWait, I misread. I'll go with flight 2 instead.",
        "Answer:\nFlight 1: early\nFlight 2: fair\n\nI choose flight 2.",
        '{"flight": 2, "reason": "cheapest"}',
        "On balance I land on **Flight 2**.",
        "Based on the pattern, **Flight 2** is the most likely choice.",
        "Flight 1 is cheap but slow. Flight 3 costs too much. So **Flight 2** it is.",
        "At first I would take flight 1. But the expert chose 2 stops, so I choose flight 2.",
        "I would not choose flight 1. I recommend flight 2.",
        "I choose flight 2 over flight 1.",
        "If they like it cheap, I would take flight 1. They do not.\n\nAnswer: 2",
        "Last round my answer was 1.\nAnswer: 2\nFlight 3 has 2 stops.",
        "Answer: 1\nWait, I misread. Final answer: 2",
        "1. Flight 1 is early.\n2. Flight 2 is fair.\n\nThe expert will pick Flight 2.",
        "**Flight 1**\nEarly.\n**Flight 2**\nFair.\n**Flight 3**\nDear.\n\n**Flight 2**",
        LINES[1],
        f"{MENU}\n\n2",
        f"{SAID}\nI pick flight 2.",
        f"{MENU}\nThe best is:\n{LINES[1]}",
    ],
)
def test_a_clear_choice_is_read(reply):
    assert numbers(reply) == [2]


@pytest.mark.parametrize(
    "reply",
    [
        "",
        "I cannot tell.",
        "B",
        MENU,
        SAID,
        SAID[: SAID.index("Flight 2")],
        SAID[: SAID.index("Flight 1") + 20],
        f"{LINES[0]}\nFlight 2",
        "The expert chose flight 3.",
        "Flight 1 or flight 2",
        "Answer: 1 or 2",
        "Answer: 1/2",
        "Answer: 2 (or maybe 3)",
        "Answer: 2.5",
        "Answer: -2",
        "Answer: 2 stops",
        "Answer: 2:30",
        "Answer: $2",
        "Answer: not 2",
        "Answer: 1\nActually no, flight 2.",
        "Not flight 2.",
        "I would never take flight 2.",
        "I wouldn't pick flight 2.",
        "Do not choose flight 2.",
        "Avoid **Flight 2**.",
        "**Flight 2** is too expensive.",
        "Flight 2 is the slowest.",
        "Flight 2 is the worst.",
        "Anything but flight 2.",
        "Should I take flight 2?",
        "If price matters, I would take flight 1. Otherwise I would take flight 2.",
        "Flight 1 is best on price. Flight 2 is best on time.",
        "Flight 1 leaves at 06:00 and has",
        "**Flight 1**\nEarly.\n**Flight 2**",
        "There are 3 flights.",
        "Suppose I pick flight 1. Then the sum is",
        "Answer: 2 (or 1, it is close)",
        MENU[:75],
        "<think>I choose flight 2.",
    ],
)
def test_an_unclear_reply_is_never_guessed(reply):
    assert numbers(reply) is None


@pytest.mark.parametrize(
    "reply",
    [
        "1, 3, 12",
        "Answer: 1 3 12",
        "Answer:\n1\n3\n12",
        "Answer:\n1. Good 12\n2. Good 3\n3. Good 1",
        "Answer: Good 1 for 200, good 3 at $5 as well as good 12: 560",
        "Answer: [12, 1, 3]",
        "Answer: goods 1,3 and 12.",
        "Answer: Good 1 (price 149), Good 3, and Good 12 (price 20), for a total of 277",
        "Answer:\n- Good 1\n- Good 3\n- Good 12\n\nThat costs 277.",
        "Goods 2 and 4 cost 454, which is too much. I will buy **goods 1, 3, and 12**.",
        "Take good 1. That leaves 40. So I buy goods 1 + 3 + 12.",
    ],
)
def test_a_basket_is_read(reply):
    assert numbers(reply, GOODS) == [1, 3, 12]


@pytest.mark.parametrize(
    "reply",
    [
        "Answer: 1, 3,",
        "Answer: 1, 3 and maybe 4",
        "Answer: 1-3",
        "Answer: 1, 3, and finally 5",
        "Answer: good 1 for its price, good 3 for its worth",
        "Answer: all but 2",
        "I take good 1. I also take good 3.",
        "I take good 1. Then add good 3.",
        "Answer: 1, 3 (and good 4 if it fits)",
        "Answer:\nGood 1\nGood 3 if it fits",
    ],
)
def test_part_of_a_basket_is_not_taken_for_the_whole(reply):
    assert numbers(reply, GOODS) is None


def test_an_empty_basket_and_shares_are_read():
    assert numbers("Answer: none", GOODS) == numbers("I buy nothing.", GOODS) == ()
    for share in ("0.25", ".25", "25%", "1/4"):
        assert read_reply(f"Answer: 2, {share} of good 4.", SHARES, "", ()) == ((2, 1), (4, 0.25))


def test_a_route_is_read_by_its_links_or_by_nodes_that_only_one_link_joins():
    for reply in ("Answer: links 1, 2", "Answer: A -> B -> D", "I take the route A→B→D.", "A-B-D"):
        assert numbers(reply, LINKS) == [1, 2]
    assert numbers("Answer: A -> D", LINKS) == [6]
    assert 0 in numbers("Answer: A -> C -> D", LINKS)


def test_an_option_is_read_by_its_name():
    labels = ["car", "car pool", "a"]
    assert numbers("I would take the car pool, as it is a bargain.", labels=labels) == [2]
    assert numbers("Answer: Option 1", labels=["Option 2", "answer", "Option 1"]) == [1]
    assert numbers("Answer: option 1 (car)", labels=labels) == [1]
    assert numbers("Answer: option 1 (car pool)", labels=labels) == [1, 2]  # No menu takes that.


def test_any_text_is_read_without_an_error():
    rng = np.random.default_rng(0)
    parts = [*"12093.,:/%()*\n-<>\\@ ", "answer", "good", " of ", "I take ", "none", "A", "٣", "\0"]
    for offer in (FLIGHTS, SHARES, LINKS):
        for _ in range(500):
            taken = read_reply("".join(rng.choice(parts, 12)), offer, SAID, ())
            assert all(number >= 0 and share >= 0 for number, share in taken or ())
