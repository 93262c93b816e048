"""The sets that are embeddings of texts: WordNet's glosses, and descriptions of packages."""

import subprocess
from pathlib import Path

from bench.embedding import QUERIES, embedded_set
from bench.errors import BenchError
from bench.readers import VectorFile, read_vectors

WORDNET = Path("/usr/share/wordnet")


def load_minilm(cache: Path, row_limit: int | None) -> VectorFile:
    return read_vectors(cache) if cache.exists() else embedded_set(_glosses(), cache, row_limit)


def load_packages(cache: Path, row_limit: int | None) -> VectorFile:
    """The cache also has each description's section, as `train_labels` and `test_labels`."""
    if cache.exists():
        return read_vectors(cache)
    sections = sections_by_description(_available_packages())
    if len(sections) <= QUERIES:
        raise BenchError(f"apt knows only {len(sections)} descriptions; run apt-get update")
    return embedded_set(list(sections), cache, row_limit, list(sections.values()))


def sections_by_description(records: str) -> dict[str, str]:
    """The distinct short descriptions, sorted, each with the section of its first package."""
    sections: dict[str, str] = {}
    for record in records.split("\n\n"):
        # A line that continues a field starts with a space, so it is taken for no other.
        fields = dict(line.partition(": ")[::2] for line in record.splitlines())
        if description := fields.get("Description", "").strip():
            sections.setdefault(description, fields.get("Section", ""))
    return dict(sorted(sections.items()))


def _available_packages() -> str:
    try:
        return subprocess.check_output(["apt-cache", "dumpavail"], encoding="utf-8")
    except (OSError, subprocess.CalledProcessError) as error:
        raise BenchError(f"cannot list Debian's packages: {error}") from error


def _glosses() -> list[str]:
    if not WORDNET.is_dir():
        raise BenchError(f"{WORDNET} is missing; Debian's wordnet-base has it")
    return [
        line.partition("|")[2].strip()
        for part in ("noun", "verb", "adj", "adv")
        for line in (WORDNET / f"data.{part}").read_text("latin-1").splitlines()
        # The indented lines are the licence.
        if not line.startswith(" ")
    ]
