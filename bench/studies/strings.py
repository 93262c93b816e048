"""Words by edit distance and hashes by Hamming distance, against PostgreSQL's own functions."""

import random
import string
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from bench.datasets import AbsentError
from bench.studies.arena import NEW_ROWS, Arena, Entry
from bench.studies.reference import Reference, Search, Values, nearest
from bench.truth import K

WORDS = Path("/usr/share/dict/american-english-insane")
HASHES = 1_000_000
HASH_BITS = 64
HASH_RADIUS = 6
# Each of these rows is a near copy of another.
PLANTED_SHARE = 0.05

METHODS = ("knn_vptree", "knn_mtree", "knn_graph")
# A graph of all the rows would take longer to build than all the studies take together.
GRAPH_ROWS = 30_000


@dataclass(frozen=True)
class Match:
    """A search, the function that a sequential scan answers it with, and knn_vptree's goal."""

    search: Search
    peer: str
    peer_distance: str
    goal: float


def misspelt(word: str, draws: random.Random) -> str:
    """With one or two letters inserted, dropped or replaced."""
    result = word
    while result == word:
        for _ in range(draws.randint(1, 2)):
            added, dropped = draws.choice([(1, 0), (0, 1), (1, 1)])
            place = draws.randint(0, max(0, len(result) - dropped))
            letter = draws.choice(string.ascii_lowercase)
            result = result[:place] + letter * added + result[place + dropped :]
    return result


def near_copy(original: int, most_bits: int, draws: random.Random) -> int:
    flipped = draws.sample(range(HASH_BITS), draws.randint(0, most_bits))
    return original ^ sum(1 << bit for bit in flipped)


def hash_values(rows: int, queries: int) -> Values:
    draws = random.Random(0)
    planted = int(rows * PLANTED_SHARE)
    hashes = [draws.getrandbits(HASH_BITS) for _ in range(rows - planted)]
    # Some copies fall just outside the radius of a query, and some on it.
    originals = hashes[: max(1, planted // 4)]
    hashes += [near_copy(draws.choice(originals), HASH_RADIUS, draws) for _ in range(planted)]
    draws.shuffle(hashes)
    asked = [near_copy(draws.choice(originals), HASH_RADIUS // 2, draws) for _ in range(queries)]
    spares = [draws.getrandbits(HASH_BITS) for _ in range(min(NEW_ROWS, rows))]
    return Values("bigint", *([x.to_bytes(8) for x in part] for part in (hashes, asked, spares)))


def word_values(words: Sequence[str], rows: int, queries: int) -> Values:
    draws = random.Random(0)
    # The table keeps the dictionary's order, as a user's would.
    kept = [words[place] for place in sorted(draws.sample(range(len(words)), rows))]
    asked, spares = (
        [misspelt(word, draws).encode() for word in draws.choices(kept, k=count)]
        for count in (queries, min(NEW_ROWS, rows))
    )
    return Values("text", [word.encode() for word in kept], asked, spares)


def read_words() -> list[str]:
    if not WORDS.exists():
        raise AbsentError(f"there is no {WORDS}")
    return WORDS.read_text(encoding="utf-8").split()


def study_words(arena: Arena) -> None:
    entries = arena.available([Entry(method, "knn_edit_ops", "<~~>") for method in METHODS])
    words = read_words()
    within = Search("within 2 edits", radius=2)
    matches = [
        Match(within, "levenshtein_less_equal", "levenshtein_less_equal(v, $1, 2)", 15),
        Match(nearest(K), "levenshtein", "levenshtein(v, $1)", 10),
    ]
    rows, has_peers = arena.row_count(len(words)), arena.has_extension("fuzzystrmatch")
    arena.findings.subject = f"{rows:,} by edit distance"
    _study(arena, entries, partial(word_values, words), rows, matches, has_peers=has_peers)


def study_hashes(arena: Arena) -> None:
    entries = arena.available([Entry(method, "knn_int8_hamming_ops", "<~>") for method in METHODS])
    within = Search(f"within {HASH_RADIUS} bits", radius=HASH_RADIUS)
    match = Match(within, "bit_count", f"bit_count((v # $1)::bit({HASH_BITS}))", 50)
    rows = arena.row_count(HASHES)
    arena.findings.subject = f"{rows:,} of {HASH_BITS} bits, by Hamming distance"
    _study(arena, entries, hash_values, rows, [match], has_peers=True)


def _study(
    arena: Arena,
    entries: Sequence[Entry],
    values_of: Callable[[int, int], Values],
    rows: int,
    matches: Sequence[Match],
    *,
    has_peers: bool,
) -> None:
    def size_for(method: str) -> int:
        return min(rows, GRAPH_ROWS) if method == "knn_graph" and not arena.options.full else rows

    for size in sorted({size_for(entry.method) for entry in entries}, reverse=True):
        suffix = "" if size == rows else f", {size:,} rows"
        values = values_of(size, arena.options.queries)
        reference = Reference(arena.server, values, entries[0].distance, K)
        indexes = [arena.build(x, reference) for x in entries if size_for(x.method) == size]
        for match in matches:
            search, peers = replace(match.search, title=match.search.title + suffix), []
            if has_peers and "seqscan" in arena.options.peers:
                peers = [arena.scan_contender(match.peer, reference, search, match.peer_distance)]
            outcome = arena.compare(search, indexes, peers)
            for method in (built.entry.method for built in indexes):
                arena.findings.judge(
                    f"{search.title}: speed of {method}, against {match.peer}",
                    outcome.speed(method, match.peer),
                    match.goal if method == "knn_vptree" else None,
                )
        arena.report_upkeep(indexes, f"index{suffix}")
