"""The sets that are embeddings of texts: WordNet's glosses, and descriptions of packages."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.embedding import QUERIES, embedded_set, shuffled_order, token_set
from bench.errors import BenchError
from bench.readers import VectorFile, map_array, read_vectors

WORDNET = Path("/usr/share/wordnet")
TAG_FIELD = re.compile(r"^Tag: (.*(?:\n .*)*)", re.MULTILINE)


@dataclass(frozen=True)
class Package:
    section: str
    tags: list[str]


def load_tokens(cache: Path, row_limit: int | None) -> VectorFile:
    """The cache also has each token's gloss, as its number among minilm's rows or queries."""
    if not cache.exists():
        return token_set(glosses(), cache, row_limit)
    return VectorFile(map_array(cache, "train"), map_array(cache, "test"))


def load_minilm(cache: Path, row_limit: int | None) -> VectorFile:
    return read_vectors(cache) if cache.exists() else embedded_set(glosses(), cache, row_limit)


def load_packages(cache: Path, row_limit: int | None) -> VectorFile:
    """The cache also has each description's section, as `train_labels` and `test_labels`."""
    if cache.exists():
        return read_vectors(cache)
    sections = sections_by_description(_available_packages())
    if len(sections) <= QUERIES:
        raise BenchError(f"apt knows only {len(sections)} descriptions; run apt-get update")
    return embedded_set(list(sections), cache, row_limit, list(sections.values()))


def packages_of_set(cache: Path) -> tuple[list[Package], list[Package]] | None:
    """Those of the rows and of the queries. None if apt's lists no longer match the cache."""
    found = list(packages_by_description(_available_packages()).values())
    packages = [found[i] for i in shuffled_order(len(found), None)]
    rows, queries = packages[QUERIES:], packages[:QUERIES]
    if cache.exists():
        with np.load(cache) as archive:
            if archive["train_labels"].tolist() != [each.section for each in rows]:
                return None
    return rows, queries


def sections_by_description(records: str) -> dict[str, str]:
    return {text: package.section for text, package in packages_by_description(records).items()}


def packages_by_description(records: str) -> dict[str, Package]:
    """The distinct short descriptions, sorted, each with its first package."""
    packages: dict[str, Package] = {}
    for record in records.split("\n\n"):
        # A line that continues a field starts with a space, so it is taken for no other.
        fields = dict(line.partition(": ")[::2] for line in record.splitlines())
        if description := fields.get("Description", "").strip():
            tags = " ".join(TAG_FIELD.findall(record)).replace(",", " ").split()
            packages.setdefault(description, Package(fields.get("Section", ""), tags))
    return dict(sorted(packages.items()))


def _available_packages() -> str:
    try:
        return subprocess.check_output(["apt-cache", "dumpavail"], encoding="utf-8")
    except (OSError, subprocess.CalledProcessError) as error:
        raise BenchError(f"cannot list Debian's packages: {error}") from error


def glosses() -> list[str]:
    if not WORDNET.is_dir():
        raise BenchError(f"{WORDNET} is missing; Debian's wordnet-base has it")
    return [
        line.partition("|")[2].strip()
        for part in ("noun", "verb", "adj", "adv")
        for line in (WORDNET / f"data.{part}").read_text("latin-1").splitlines()
        # The indented lines are the licence.
        if not line.startswith(" ")
    ]
