"""A reply as plain sentences: in small letters, with no markup, and with `@ 2` for "option 2"."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

from cio_gym.problems.words import Offer

COUNTS = "one two three four five six seven eight nine ten"
PLACES = "first second third fourth fifth sixth seventh eighth ninth tenth"
SIGNS = str.maketrans({"\u2019": "'", "\u2013": "-", "\u2014": " - ", "\u2192": "->"})
MARKUP = re.compile(
    r'<\|\w+\|>|</\w+>|\\(?:text|math)\w*|\\[()\[\]]|[*_`"“”@\[\]}<]|\$(?!\d+\b(?!\$))'
    r"|[\u2600-\u27bf\ufe0f\U0001f000-\U0001faff]"
)

# Each is a pattern and what replaces it, in order.
SHARES = (
    (r"\b(?:all|1|1\.0+|100%) of |(?<=\d) share(?= of)|\bshare (?=\d?\.\d)", ""),
    (r"\b0 of ", "0.0 of "),
    (r"\bhalf of ", "0.5 of "),
    (r"((?:@ )?\b\d+)(?: \(|: )(0?\.\d+|\d+(?:\.\d+)?%)\)?", r"\2 of \1"),
)
REMARKS = (
    (r"(?m)^ | $", ""),
    (r"(?m)^(?:[-•] |\d+[.)] (?=@))", ""),
    (r"(?<!\d )\((\d+(?:, ?\d+)*)\)|\( ?@ (\d+)\)", r"@ \1\2"),
    (r"\b(\d+) @ \1\b", r"\1"),
    # A remark in brackets says nothing of the choice, unless it offers another or a part.
    (r"(?<=\d) \((?![^)\n]{0,200}(?:@|\bor\b|maybe|part|half|share|%))[^()\n]{0,200}\)", ""),
)
LISTS = (
    (r"(@ \d+)(?: (?:for|at)|:) \$?\d+(?:\.\d+)?(?=[, .\n]|$)(?! of)", r"\1"),
    (r"(?m)^(@ \d+)(?::| -) (?:price \S+|@ \d+|\w+ to \w+)$", r"\1"),
    (r"(?<=\d),?\n(?=@ \d|[\d.]+ of |\d+,?(?:\n|$))", ", "),
)


def own_words(reply: str, said: str, noun: str) -> str:
    """Without its thinking, any later rounds that it makes up, and echoes of what was `said`.

    An entry of the list that is quoted alone, or under "Answer:", still names that entry.
    """

    def gist(line: str) -> str:
        return re.sub(r"\W|_", "", line.lower())

    reply = reply.rpartition("</think>")[2].partition("<think>")[0]
    if now := re.search(r"^Round (\d+)", said, re.M):
        reply = re.split(rf"\n\W*Round {int(now[1]) + 1}\b", reply)[0]
    ours = {gist(part): part for part in [*re.split(r"\n|(?<=\.) ", said), *said.splitlines()]}
    lines = [line for line in reply.splitlines() if gist(line)]
    echoes, kept = [False, *(gist(line) in ours for line in lines), False], [""]
    if len(lines) > 1 and echoes[-3]:  # The last line of an echo may have been cut off.
        echoes[-2] = any(whole.startswith(gist(lines[-1])) for whole in ours)
    answering = False
    for at, line in enumerate(lines):
        if not echoes[at + 1]:
            kept.append(line)
            answering = gist(line).endswith("answer")
        elif answering or not (echoes[at] or echoes[at + 2]):
            kept += re.findall(rf"(?i)^{noun} \d+", ours.get(gist(line), ""))
    return "\n".join(kept).strip()


def sentences_of(text: str, offer: Offer, labels: Sequence[str]) -> list[str]:
    """`labels` has the name of each entry, or an empty one."""
    text = re.sub(r"\\(?:to|rightarrow)\b", "->", unicodedata.normalize("NFKC", text))
    text = MARKUP.sub("", text.translate(SIGNS))
    text = re.sub(r"(?<!-)>|[{\\]|(?<!\w)'|'(?!\w)|(?m:^ *#+ )", " ", text)
    if offer.ends:
        step = r"(?: ?(?:{}) ?[A-Z]{{1,3}}\b)".format
        path = rf"\b[A-Z]{{1,3}}(?:{step('->|-|,|to|then')}{{2,}}|{step('->')})"
        text = re.sub(path, lambda found: _as_links(found[0], offer), text)
        text = re.sub(r"\bL(?=\d)|(?<=\d)-(?=\d)", " ", text)
    text, noun = text.lower(), rf"(?:{offer.noun}|option|item)s?"
    for number, label in sorted(enumerate(labels, 1), key=lambda pair: -len(pair[1])):
        if name := re.escape(MARKUP.sub("", label.lower())):
            text = re.sub(rf"(?<!\w){name}(?!\w)", f"@ {number}", text)
    for number, (count, place) in enumerate(zip(COUNTS.split(), PLACES.split(), strict=True), 1):
        words = rf"\b(?:{noun} {count}|{place} (?:{noun}|one))\b|(?:(?<=answer: )|^){count}(?=\W*$)"
        text = re.sub(words, f"@ {number}", text)
    text = re.sub(rf"\b{noun}(?: numbers?| no\.)?(?![a-z])|\bnumber(?= \d)|#(?=\d)", " @ ", text)
    text = re.sub(r"@(?: @)*(?: (?=[.,!:]))?", "@", re.sub(r"[^\S\n]+", " ", text))
    several = offer.form != "one"
    for pattern, plainly in (*SHARES * (offer.form == "shares"), *REMARKS, *LISTS * several):
        text = re.sub(pattern, plainly, text)
    # A decision may stand on the line after its cue, unless a review of the entries begins there.
    text = re.sub(r"(answer|:)\n(?=[@\d]|none)(?!.*\n@)", r"\1 ", text)
    return [*filter(None, map(str.strip, re.split(r"\n|(?<=[.!?]) ", text)))]


def _as_links(path: str, offer: Offer) -> str:
    """A path of nodes as its links. A step that is not just one link becomes no link at all."""
    numbers = []
    for step in pairwise(re.findall(r"[A-Z]+", path)):
        links = [at + 1 for at, ends in zip(offer.entries, offer.ends, strict=True) if ends == step]
        numbers += [links[0] if len(links) == 1 else 0] * (step[0] != step[1])
    return f"{offer.noun} {', '.join(map(str, numbers))}"
