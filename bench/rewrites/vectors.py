"""The part that times each kind of statement on vectors, and top documents against top rows."""

import struct
from dataclasses import replace
from functools import partial

import numpy as np

from bench.figures import latency_ratio
from bench.indexes import HNSW, Index, with_pgvector_type
from bench.kept import kept_table
from bench.kept_trial import SCAN, KeptTrial, timed
from bench.results import variant
from bench.rewrites import statements
from bench.rewrites.documents import document_recall, documents
from bench.rewrites.duel import Arguments, Duels, StatementSearcher
from bench.rewrites.statements import BARE, GROUPED, Parameters, Statement
from bench.server import Table, vector_values
from bench.studies.findings import Findings
from bench.timing import Contender
from bench.truth import K

GROUPED_QUERIES = 100
MOST_GROUPED_TIME = 2


def measure_rewrites(trial: KeptTrial, findings: Findings) -> None:
    server, source = trial.server, peer_table(trial)
    tables = {
        index: _indexed_copy(trial, source, index) for index in map(with_pgvector_type, trial.ours)
    }
    for index, table in tables.items():
        _grouped_against_bare(trial, findings, index, table)

    duels = Duels(server, findings, trial.options.rounds)
    if HNSW in trial.peers:
        server.prewarm(source.name, "buffer")
        for statement in (*GROUPED, *statements.OTHERS):
            duels.run(*_bound(trial, statement), tables[SCAN], source)
        _on_undeclared_width(trial, duels, source)
    for table in tables.values():
        server.drop_table(table)
    duels.finish()


def peer_table(trial: KeptTrial) -> Table:
    """With HNSW, if that peer is chosen. Our tables are copies of it."""
    server, data, has_hnsw = trial.server, trial.data, HNSW in trial.peers

    def make(table: Table) -> None:
        bare = trial.new_table(HNSW)
        server.execute(
            f"CREATE TABLE {table.name} (id bigint PRIMARY KEY, doc int NOT NULL,"
            f" age int NOT NULL CHECK (age BETWEEN 0 AND 365), v vector({data.dimensions}))"
        )
        ages = np.random.default_rng(0).integers(366, size=len(data.rows))
        with server.connect({}) as connection:
            connection.execute(
                f"INSERT INTO {table.name} SELECT id, doc, age, v FROM {bare.name}"
                " JOIN unnest(%s::int[], %s::int[]) WITH ORDINALITY s(doc, age, n) ON id = n - 1"
                " ORDER BY id",
                [documents(data.rows).tolist(), ages.tolist()],
            )
        server.drop_table(bare)
        server.execute(f"VACUUM ANALYZE {table.name}")
        if has_hnsw:
            server.create_index(table, HNSW, data.metric, trial.build_settings)

    name = f"{data.name}_{len(data.rows)}_documents{'_hnsw' if has_hnsw else ''}"
    return kept_table(server, name, data, make)


def _indexed_copy(trial: KeptTrial, source: Table, index: Index) -> Table:
    print(f"   building {index.name}")
    server = trial.server
    table = server.define_table(f"(LIKE {source.name} INCLUDING CONSTRAINTS)")
    server.execute(f"INSERT INTO {table.name} SELECT * FROM {source.name}")
    server.execute(f"ALTER TABLE {table.name} ADD PRIMARY KEY (id)")
    server.execute(f"VACUUM ANALYZE {table.name}")
    server.create_index(table, index, trial.data.metric, trial.build_settings)
    return table


def _bound(trial: KeptTrial, statement: Statement) -> tuple[Statement, Arguments]:
    """With the set's operator, and its parameters."""
    data, truth = trial.data, trial.truth
    statement = replace(statement, sql=statement.sql.replace("<=>", data.metric.operator))
    columns, literals = [vector_values(data.queries)], [f"'{data.queries[0].tolist()}'"]
    if statement.parameters is Parameters.TWO_QUERIES:
        columns.append(columns[0][::-1])
        literals.append(f"'{data.queries[-1].tolist()}'")
    elif statement.parameters is Parameters.QUERY_AND_RADIUS:
        radii = truth.distances[:, K - 1 : K + 1].mean(axis=1).tolist()
        columns.append([struct.pack(">d", radius) for radius in radii])
        literals.append(str(radii[0]))
    elif statement.parameters is Parameters.ROW:
        ids = np.random.default_rng(0).integers(len(data.rows), size=len(data.queries)).tolist()
        columns, literals = [[row.to_bytes(8) for row in ids]], [str(ids[0])]
    return statement, Arguments(list(zip(*columns, strict=True)), ", ".join(literals))


def _grouped_against_bare(trial: KeptTrial, findings: Findings, index: Index, table: Table) -> None:
    numbers = np.array(trial.server.value(f"SELECT array_agg(doc ORDER BY id) FROM {table.name}"))
    by_document = partial(document_recall, numbers[trial.truth.ids].tolist())
    contenders, flaws = [], {}
    for each in (BARE, *GROUPED):
        statement, arguments = _bound(trial, each)
        connection, name = trial.server.connect({}), variant(index.name, each.kind)
        searcher = StatementSearcher(connection, statement, table, arguments, GROUPED_QUERIES)
        # Six times, after which the server may have made the plan generic.
        searcher.first_rows(6)
        if flaw := searcher.flaw():
            searcher.calls = searcher.calls[:1]
        flaws[name] = flaw
        recall = trial.truth.nearest_recall if each is BARE else by_document
        contenders.append(Contender("grouped", name, searcher, recall))
    bare, *grouped = timed(trial, findings, f"top {K}", contenders).items()
    for name, latency in grouped:
        figure = latency_ratio(latency, bare[1])
        assert figure is not None
        figure = replace(figure, flaw=flaws[name] or flaws[bare[0]])
        findings.judge(f"{name}: latency, against bare", figure, MOST_GROUPED_TIME, at_most=True)


def _on_undeclared_width(trial: KeptTrial, duels: Duels, source: Table) -> None:
    """HNSW serves none of these statements, so the other table does without it."""
    server, operator_class = trial.server, f"vector_{trial.data.metric.name}_ops"
    ours, other = (server.define_table("(id bigint, v vector NOT NULL)") for _ in range(2))
    for table in (ours, other):
        server.execute(f"INSERT INTO {table.name} SELECT id, v FROM {source.name}")
        server.execute(f"VACUUM ANALYZE {table.name}")
    server.prewarm(other.name, "buffer")
    for statement, key, predicate in statements.on_undeclared_width(trial.data.dimensions):
        server.drop_index(ours)
        create = (
            f"CREATE INDEX {ours.index_name} ON {ours.name}"
            f" USING {SCAN.method} ({key} {operator_class}) {predicate}"
        )
        server.timed(create, trial.build_settings, None)
        duels.run(*_bound(trial, statement), ours, other)
    for table in (ours, other):
        server.drop_table(table)
