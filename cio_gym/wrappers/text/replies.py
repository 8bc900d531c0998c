"""Find the decision in a reply, or find that it has no clear one.

It looks for what is marked as the answer, then for a statement of the choice, and then for a
sentence that is little more than a decision. In the patterns, `@` is a noun such as "option".
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from cio_gym.problems.words import Offer
from cio_gym.wrappers.text.plain import own_words, sentences_of

# Each entry's number, and the share of it.
Taken = tuple[tuple[int, float], ...]

_SHARE = r"\d?\.\d{1,20}|\d{1,3}(?:\.\d{1,20})?%|\d{1,9}/[1-9]\d{0,9}"
_ITEM = rf"(?:({_SHARE}) of )?(?:@ )?(\d{{1,9}})"
_AND = r",? (?:and(?: then| also)?|then|plus|as well as|along with|&|\+)|[,;+]| ?->"
_LIST = rf"(?P<list>none|nothing|no @|(?:@ )?{_ITEM}(?:(?:{_AND})? ?(?<!\w){_ITEM})*+)"
_REASON = "because|since|as|which|given|for|with|over|rather|instead|if|it is|here|this|overall|now"
# What may follow a whole decision. Anything else makes its last number part of something else.
_END = (
    rf"(?![.,:/-]?\d)(?=$|[.!]| ?[:(]| -| (?:{_REASON})\b|[,;] (?!and (?!skip)|plus|also|of )[a-z])"
)
_FILLER = r"(?: ?(?:[:=]|- |(?:is|are|be|would|will|to|the|clearly|therefore|route|path)\b))* ?"
_VERB = "choose|pick|select|take|recommend|prefer|buy|book|suggest|go(?:ing)? (?:with|for)|opt for"
_HELPER = r"would|will|shall|should|am|going|like|to|is|most|just|also|(?!hard|rare)\w+ly"
_CHOICE = "(?:answer|choice|decision|pick|guess|bet|prediction|selection|recommendation)s?"
_CHOICE += "|route|path|basket|fit|match|one|@"
_PRAISE = "best|optimal|correct|(?:most )?likely|preferred|obvious|right|my"
_NEUTRAL = "so|then|thus|ok|okay|sure|i|i'd|think|say|guess|it|is|it's|the|definitely|probably"

MARK = re.compile(rf"(?:answer(?= ?[:@\d])|\bfinal (?:{_CHOICE})|\bboxed)(?![a-z]){_FILLER}")
CUE = re.compile(
    rf"(?:\b(?:i|we|expert|they|you|let)(?:'d|'ll|'m|'s)?(?: (?:{_HELPER}))* |^|\b(?:so|then),? )"
    rf"(?:{_VERB})\b{_FILLER}"
    rf"|(?:^(?:{_CHOICE})|\b(?:(?:{_PRAISE})(?: (?:{_CHOICE}))?|the answer))"
    rf"(?: is| are| would be| ?:){_FILLER}"
)
PRAISED = re.compile(
    r" wins\b| (?:is|are|seems|looks|would be) (?:like |clearly |probably )?(?:the )?"
    rf"(?:{_PRAISE})(?: (?:{_CHOICE}))?{_END}"
)
BARE = re.compile(
    rf"(?:^(?:(?:{_NEUTRAL}),? )*|\b(?:so|that leaves|this time),? (?=@))"
    rf"{_LIST}(?:(?:,? (?:{_NEUTRAL}))*[.!:]*$|,? (?:because|since)\b)"
)
WHOLE, NAMED = re.compile(rf"{_LIST}{_END}"), re.compile(rf"(?=@ \d){_LIST}(?![.,:/-]?\d)")

HEDGE = re.compile(r"\b(?:or|maybe|perhaps|possibly|either)\b.{0,20}(?:@ \d|\b\d+(?:[),.!]|$))")
SUPPOSING = re.compile(
    r"\?|\b(?:if|unless|otherwise|alternatively|whether|suppose|last round)\b|^or\b"
)
AGAINST = re.compile(
    r"n't\b|\b(?:not|never|avoid|too|worst|reject|skip|out|except|but|than|chose)\b"
)
EXPLAINING = re.compile(r"\b(?:because|since|skip|not|over|rather)\b")
SECOND_THOUGHTS = re.compile(
    r"\bwait[,.!]|\b(?:actually|instead|second thought|correction|sorry)\b"
)

# An option with such a name is read only by its number.
RESERVED = re.compile(
    rf".?.?|.*\d.*|none|(?:good|item|option)s?|{_VERB}|{_CHOICE}|{_PRAISE}|{_NEUTRAL}"
)


class Statement(NamedTuple):
    """It is `marked` if it calls itself the answer. `taken` is None if it is not clear."""

    sentence: int
    marked: bool
    taken: Taken | None


def read_reply(reply: str, offer: Offer, said: str, labels: Sequence[str]) -> Taken | None:
    """`said` is the text that it replies to, and `labels` are the entries' names, if any."""
    labels = ["" if RESERVED.fullmatch(label.lower()) else label for label in labels]
    own, single = own_words(reply, said, offer.noun), offer.form == "one"
    sentences = sentences_of(own, offer, labels)
    if stated := [each for at, part in enumerate(sentences) for each in _stated(at, part, single)]:
        return _concluded(stated, sentences, single)

    doubts = AGAINST, SUPPOSING, HEDGE
    found = [BARE.search(part) for part in sentences]
    if bare := [_taken(each) for each in found if each and not HEDGE.search(each.string)]:
        # Headings name each option once, so one that comes again at the end is the choice.
        concludes = single and found[-1] and bare[-1] in bare[:-1]
        return bare[-1] if len(set(bare)) == 1 or concludes else None
    bold = re.search(r"\*\*([^\n*]{1,200})\*\*[.!\s]*$", own)
    ending = bold and NAMED.fullmatch(" ".join(sentences_of(bold[1], offer, labels)).strip(".!"))
    return _taken(ending) if ending and not any(d.search(sentences[-1]) for d in doubts) else None


def _concluded(stated: list[Statement], sentences: list[str], single: bool) -> Taken | None:
    """The last mark stands, unless it is unclear or is taken back. Then what follows it decides."""
    stated = stated[max((at for at, each in enumerate(stated) if each.marked), default=0) :]
    first, revised = stated[0], SECOND_THOUGHTS.search(" ".join(sentences[stated[0].sentence :]))
    if first.marked and first.taken is not None and not revised:
        return first.taken
    *earlier, last = stated
    later = " ".join(sentences[last.sentence + 1 :])
    strays = _entries(map(_taken, NAMED.finditer(later))) - _entries([last.taken])
    if SECOND_THOUGHTS.search(later) and (strays or re.search(r"\d\W*$", later)):
        return None
    if last.marked or (single and not later):  # A conclusion overrides the thoughts before it.
        return last.taken
    contradicted = _entries(each.taken for each in earlier) - _entries([last.taken])
    return None if contradicted or (strays and not single) else last.taken


def _stated(at: int, sentence: str, single: bool) -> Iterator[Statement]:
    found: list[tuple[int, bool, re.Match[str] | None]] = []
    named, supposed = [*NAMED.finditer(sentence)], SUPPOSING.search(sentence)
    for mark in MARK.finditer(sentence):
        whole = WHOLE.match(sentence, mark.end())
        if single and [each.start() for each in named] == [mark.end()]:
            whole = whole if AGAINST.search(sentence) else named[0]  # It may go on to describe it.
        if whole or re.match(r"[@ ]*\d", sentence[mark.end() : mark.end() + 9]):
            doubted = supposed and (mark.start() or "?" in sentence or len(named) > 1 or not single)
            found.append((mark.end(), True, None if doubted else whole))
    if not supposed:
        found += [
            (each.end(), False, each) for each in named if PRAISED.match(sentence, each.end())
        ]
        for cue in CUE.finditer(sentence):
            if (whole := WHOLE.match(sentence, cue.end())) or sentence.startswith("@ ", cue.end()):
                found.append((cue.end(), False, whole))
    hedged = HEDGE.search(sentence)
    for _, marked, whole in sorted(found, key=lambda each: each[:2]):
        taken = _taken(whole) if whole and not hedged else None
        if whole and not single:  # More of the list may follow, in words that are not read.
            rest = EXPLAINING.split(sentence[whole.end() :])[0]
            more = _entries(map(_taken, NAMED.finditer(rest))) - _entries([taken])
            taken = (
                None
                if more or re.search(r"\b(?:and|also|plus|share of) \d|\bnone\b", rest)
                else taken
            )
        yield Statement(at, marked, taken)


def _taken(found: re.Match[str]) -> Taken:
    taken = []
    for share, number in re.findall(_ITEM, found["list"]):
        taken.append((int(number), float(Fraction(share.rstrip("%") or 1) / 100 ** ("%" in share))))
    return tuple(sorted(taken))


def _entries(decisions: Iterable[Taken | None]) -> set[int]:
    return {number for taken in decisions for number, _ in taken or ()}
