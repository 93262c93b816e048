"""Runs the parts that use the kept cluster, and writes their figures out."""

import time
from collections.abc import Callable, Mapping
from functools import partial

from bench.datasets import AbsentError, load_named
from bench.errors import BenchError
from bench.frame import describe, main, setting_of
from bench.kept_trial import KeptTrial
from bench.options import Options, parse_options
from bench.rewrites import planning, spellings, vectors
from bench.scale import approximate, cores, disk, steady, tenfold
from bench.server import Server
from bench.studies.findings import Findings, write_findings

# In the order of options.KEPT_PARTS, in which a part leaves the index as the later ones need it.
ON_SETS: Mapping[str, Callable[[KeptTrial, Findings], None]] = {
    "rewrites": vectors.measure_rewrites,
    "planning": planning.measure_planning,
    "cores": cores.measure_builds,
    "approximate": approximate.measure_approximate,
    "parallel": cores.measure_searches,
    "disk": disk.measure_disk,
    "steady": steady.measure_steady,
}
ON_OWN_DATA: Mapping[str, Callable[[Server, Options, Findings], None]] = {
    "spellings": spellings.measure_spellings,
    "tenfold": tenfold.measure_tenfold,
}


class Run:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.results: list[Findings] = []
        with Server(options.socket) as server:
            self.setting = setting_of(server, options)
            server.create_extension_if_available("vector")
            self.has_pgvector = server.extension_version("vector") is not None
            self.setting["pgvector"] = server.extension_version("vector") or "absent"
            if self.has_pgvector:
                server.execute("CREATE EXTENSION knn_pgvector")
        print(describe(self.setting))

    def measure_set(self, name: str) -> None:
        try:
            data = load_named(name, self.options)
        except AbsentError as reason:
            print(f"== {name} is SKIPPED: {reason}")
            return
        with Server(self.options.socket) as server:
            trial = KeptTrial(server, data, self.options)
            subject = f"{name}, {len(data.rows):,} x {data.dimensions}"
            for part, sets in self.options.kept_parts.items():
                if name in sets:
                    self.measure(Findings(part, subject), partial(ON_SETS[part], trial))
            trial.drop_indexes()

    def measure(self, findings: Findings, part: Callable[[Findings], None]) -> None:
        print(f"== {findings.name} {findings.subject}".rstrip())
        start = time.perf_counter()
        if self.options.rows is not None:
            findings.note("ROWS may have cut the data short; the goals are for all of it.")
        try:
            part(findings)
        except AbsentError as reason:
            findings.note(f"SKIPPED: {reason}.")
        finally:
            # Also after a failure, which then does not cost the figures so far.
            print(f"   done in {time.perf_counter() - start:.0f} s\n\n{findings.report()}\n")
            self.results.append(findings)
            write_findings(self.results, self.setting, self.options.out / "kept")


def run(options: Options) -> None:
    this = Run(options)
    if not this.has_pgvector:
        print(f"== SKIPPED, since this server has no pgvector: {', '.join(options.kept_parts)}")
        return
    for name in dict.fromkeys(name for sets in options.kept_parts.values() for name in sets):
        this.measure_set(name)
    for name, part in ON_OWN_DATA.items():
        if name in options.kept_parts:
            with Server(options.socket) as server:
                this.measure(Findings(name), partial(part, server, options))
    if not this.results:
        raise BenchError("no data set was measured")
    print(f"kept.md and kept.json are in {options.out}")


if __name__ == "__main__":
    main(lambda: run(parse_options(queries=200, rounds=3)))
