"""Find the decision in a reply, or find that it has no clear one.

It looks first for a statement of the choice, and then for a sentence that is little more than a
decision. The patterns read plain text, in which `@` stands for a noun such as "option".
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from cio_gym.problems.words import Offer

# Each entry's number, and the share of it.
Taken = tuple[tuple[int, float], ...]

_SHARE = r"\d?\.\d{1,20}|\d{1,3}(?:\.\d{1,20})?%|\d{1,9}/[1-9]\d{0,9}"
_ITEM = rf"(?:({_SHARE}) of )?(?:@ )?(\d{{1,9}})"
_AND = r",? (?:and|then|plus|&|\+)|[,;+]| ?->"
_LIST = rf"(?P<list>none|nothing|no @|(?:@ )?{_ITEM}(?:(?:{_AND})? ?(?<!\w){_ITEM})*)"
_REASON = (
    "because|since|as|which|given|for|with|over|here|this|overall|now|again|costing|totall?ing"
)
# What may follow a whole decision. Anything else makes its last number part of something else.
_END = rf"(?![.,:/-]?\d)(?=$|[.!]| ?[:(]| -| ?[,;]? (?:{_REASON})\b)"
_FILLER = r"(?: ?(?:[:=]|- |(?:is|are|be|would|will|to|the|clearly|therefore|route|path)\b))* ?"
_VERB = "choose|pick|select|take|recommend|prefer|buy|book|suggest|go(?:ing)? (?:with|for)|opt for"
_HELPER = "would|will|shall|should|am|going|like|to|is|most|likely|probably|definitely|also"
_CHOICE = "choice|decision|pick|selection|recommendation|route|path|basket|fit|match|one|@"
_PRAISE = "best|optimal|(?:most )?likely|preferred|right|my"
_NEUTRAL = (
    "so|then|thus|ok|okay|sure|i|i'd|think|say|guess|it|is|it's|the|definitely|clearly|please"
)

MARK = re.compile(rf"\b(?:answer|final (?:{_CHOICE})|boxed)(?!\w){_FILLER}")
CUE = re.compile(
    rf"(?:\b(?:i|we|expert|they|you|let)(?:'d|'ll|'m|'s)?(?: (?:{_HELPER}))* |^|\b(?:so|then),? )"
    rf"(?:{_VERB})\b{_FILLER}"
    rf"|(?:^(?:{_CHOICE})|\b(?:{_PRAISE})(?: (?:{_CHOICE}))?)(?: is| would be| ?:){_FILLER}"
)
PRAISED = re.compile(
    rf" (?:is|are|seems|looks|would be) (?:clearly |probably )?(?:the )?"
    rf"(?:{_PRAISE})(?: (?:{_CHOICE}))?{_END}"
)
BARE = re.compile(rf"(?:(?:{_NEUTRAL}),? )*{_LIST}(?:,? (?:{_NEUTRAL}))*[.!:]*$")
REASONED = re.compile(rf"(?=@ \d){_LIST},? (?:because|since)\b")
WHOLE, NAMED = re.compile(rf"{_LIST}{_END}"), re.compile(rf"(?=@ \d){_LIST}(?![.,:/-]?\d)")

HEDGE = re.compile(r"\b(?:or|maybe|perhaps|possibly|either)\b.{0,20}(?:@ \d|\b\d+\)?[.!]?$)")
SUPPOSING = re.compile(r"\?|\b(?:if|unless|otherwise|alternatively|whether|last round)\b|^or\b")
AGAINST = re.compile(r"n't\b|\b(?:not|never|avoid|worst|reject|skip|out|except|but|than|chose)\b")
SECOND_THOUGHTS = re.compile(r"\b(?:wait|actually|instead|however|thought|correction|sorry)\b")

COUNTS = "one two three four five six seven eight nine ten"
PLACES = "first second third fourth fifth sixth seventh eighth ninth tenth"
SIGNS = str.maketrans({"\u2019": "'", "\u2013": "-", "\u2014": " - ", "\u2192": "->"})
MARKUP = re.compile(r'\\(?:text|math)\w*|\\[()\[\]]|</\w+>|[*_`"“”@\[\]}<]|\$(?!\d+\b(?!\$))')


class Statement(NamedTuple):
    """It is `marked` if it calls itself the answer. `taken` is None if it is not clear."""

    sentence: int
    marked: bool
    taken: Taken | None


def read_reply(reply: str, offer: Offer, said: str, labels: Sequence[str]) -> Taken | None:
    """`said` is the text that it replies to."""
    own = _without_echoes(reply.rpartition("</think>")[2].partition("<think>")[0], said, offer)
    parts = re.split(r"\n|(?<=[.!?]) ", _plain(own, offer, labels))
    sentences = [*filter(None, map(str.strip, parts))]
    stated = [each for at, part in enumerate(sentences) for each in _statements(at, part)]
    if stated := [each for each in stated if each.marked] or stated:
        (*earlier, last), single = stated, offer.form == "one"
        others, later = [each.taken for each in earlier], " ".join(sentences[last.sentence + 1 :])
        strays = _entries(map(_taken, NAMED.finditer(later))) - _entries([last.taken])
        if SECOND_THOUGHTS.search(later) and (strays or re.search(r"\d\W*$", later)):
            return None
        if last.marked or (single and not later):  # A conclusion overrides the thoughts before it.
            return last.taken
        contradicted = _entries(others) - _entries([last.taken])
        return None if contradicted or (strays and not single) else last.taken

    found = [BARE.match(part) or REASONED.match(part) for part in sentences]
    if bare := [_taken(each) for each in found if each and not HEDGE.search(each.string)]:
        # Headings name each option once, so one that comes again at the end is the choice.
        concludes = offer.form == "one" and found[-1] and bare[-1] in bare[:-1]
        return bare[-1] if len(set(bare)) == 1 or concludes else None
    bold = re.search(r"\*\*([^\n*]{1,200})\*\*[.!\s]*$", own)
    ending = bold and NAMED.fullmatch(_plain(bold[1], offer, labels).strip(" .!"))
    if not ending or any(words.search(sentences[-1]) for words in (AGAINST, SUPPOSING, HEDGE)):
        return None
    return _taken(ending)


def _without_echoes(reply: str, said: str, offer: Offer) -> str:
    """An entry of the list that is quoted on its own still names that entry."""

    def gist(line: str) -> str:
        return re.sub(r"\W|_", "", line.lower())

    ours = {gist(part): part for part in [*re.split(r"\n|(?<=\.) ", said), *said.splitlines()]}
    lines = [line for line in reply.splitlines() if gist(line)]
    echoes, kept = [False, *(gist(line) in ours for line in lines), False], []
    for at, line in enumerate(lines):
        if not echoes[at + 1]:
            kept.append(line)
        elif not (echoes[at] or echoes[at + 2]):
            kept += re.findall(rf"(?i)^{offer.noun} \d+", ours[gist(line)])
    return "\n".join(kept)


def _plain(text: str, offer: Offer, labels: Sequence[str]) -> str:
    """In small letters and with no markup, and with each way to name an entry as `@ 2`."""
    text = MARKUP.sub("", unicodedata.normalize("NFKC", text).translate(SIGNS))
    text = re.sub(r"(?<!-)>|[{\\]|(?<!\w)'|'(?!\w)|(?m:^ *#+ )", " ", text)
    if offer.ends:
        step = r"(?: ?(?:{}) ?[A-Z]{{1,3}}\b)".format
        path = rf"\b[A-Z]{{1,3}}(?:{step('->|-|,|to|then')}{{2,}}|{step('->')})"
        text = re.sub(path, lambda found: _as_links(found[0], offer), text)
    text, noun = text.lower(), rf"(?:{offer.noun}|option|item)s?"
    for number, label in sorted(enumerate(labels, 1), key=lambda pair: -len(pair[1])):
        if len(label) > 2:  # A shorter one may be a word, such as "a".
            name = re.escape(MARKUP.sub("", label.lower()))
            text = re.sub(rf"(?<!\w){name}(?!\w)", f"@ {number}", text)
    for number, (count, place) in enumerate(zip(COUNTS.split(), PLACES.split(), strict=True), 1):
        text = re.sub(rf"\b(?:{noun} {count}|{place} (?:{noun}|one))\b", f"@ {number}", text)
    for pattern, plainly in (
        (rf"\b{noun}(?: numbers?| no\.)?(?![a-z])|\bnumber(?= \d)|#(?=\d)", " @ "),
        (r"[^\S\n]+", " "),
        (r"@(?: @)*(?: (?=[.,!]))?", "@"),
        (r"(?<!\d )\((\d+)\)|\( ?@ (\d+)\)", r"@ \1\2"),
        (r"(@ \d+) \1\b", r"\1"),
        # A remark in brackets says nothing of the choice, unless it offers another.
        (r"(?<=\d) \((?![^)\n]{0,200}(?:@|\bor\b|maybe))[^()\n]{0,200}\)", ""),
        (r"(?m)^ | $", ""),
        (r"(?<=\d),?\n(?:[-•] (?=[@\d])|(?=@))", "\n" if offer.form == "one" else ", "),
        (r"(?m)^[-•] ", ""),
        (r"(answer|:)\n(?=[@\d]|none)", r"\1 "),
    ):
        text = re.sub(pattern, plainly, text)
    return text


def _as_links(path: str, offer: Offer) -> str:
    """A path of nodes as its links. A step that is not just one link becomes no link at all."""
    numbers = []
    for step in pairwise(re.findall(r"[A-Z]+", path)):
        links = [at + 1 for at, ends in zip(offer.entries, offer.ends, strict=True) if ends == step]
        numbers += [links[0] if len(links) == 1 else 0] * (step[0] != step[1])
    return f"{offer.noun} {', '.join(map(str, numbers))}"


def _statements(at: int, sentence: str) -> Iterator[Statement]:
    found: list[tuple[int, bool, re.Match[str] | None]]
    found = [
        (m.end(), False, m) for m in NAMED.finditer(sentence) if PRAISED.match(sentence, m.end())
    ]
    for cue in (MARK, CUE):
        for start in cue.finditer(sentence):
            whole = WHOLE.match(sentence, start.end())
            if whole or re.match(r"[@ ]*\d", sentence[start.end() : start.end() + 9]):
                found.append((start.end(), cue is MARK, whole))
    supposed = SUPPOSING.search(sentence)
    if not supposed or sentence.startswith(("answer", "final")):
        unsure = supposed or HEDGE.search(sentence)
        for _, marked, whole in sorted(found, key=lambda each: each[:2]):
            yield Statement(at, marked, _taken(whole) if whole and not unsure else None)


def _taken(found: re.Match[str]) -> Taken:
    taken = []
    for share, number in re.findall(_ITEM, found["list"]):
        taken.append((int(number), float(Fraction(share.rstrip("%") or 1) / 100 ** ("%" in share))))
    return tuple(sorted(taken))


def _entries(decisions: Iterable[Taken | None]) -> set[int]:
    return {number for taken in decisions for number, _ in taken or ()}
