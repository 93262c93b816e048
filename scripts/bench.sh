#!/bin/bash
# make bench [SETS=...] [PARTS=...] [METHODS=...] [ROWS=N] [DATA=FILE]; see docs/benchmark-method.md.

source "$(dirname "$0")/lib/common.sh"
source scripts/lib/packages.sh

arguments=()
for variable in SETS PARTS HEATS METHODS PEERS DATA METRIC DATA_DIR ROWS QUERIES ROUNDS FULL OUT; do
	option=${variable,,}
	[[ ! ${!variable:-} ]] || arguments+=("--${option/_/-}=${!variable}")
done

need_python
# A mistyped variable should not cost a build.
chosen=$("$VENV/bin/python" -m bench.options --socket= "${arguments[@]}")
sets=$(sed -n 's/^sets: //p' <<<"$chosen")
studies=$(sed -n 's/^studies: //p' <<<"$chosen")
kept=$(sed -n 's/^kept: //p' <<<"$chosen")

[[ $sets$kept != *fashion* && ! $studies =~ matcher|simtree|plans ]] || need_packages dataset-fashion-mnist
[[ ! $sets$kept =~ minilm|tokens|packages.*unlike|tenfold ]] || need_packages wordnet-base
[[ $kept != *tenfold* ]] || need_packages dict-gcide
[[ ! $studies$kept =~ words|trees|spellings ]] || need_packages wamerican-insane
[[ $studies != *overhead* ]] || need_packages valgrind
if [[ $sets == *query*hnswlib* ]]; then
	# It comes only as source.  Listed in requirements.txt, it would make lint need a compiler.
	need_packages g++ python3-dev
	need_python 'hnswlib>=0.8,<0.9'
fi

# That server has every peer: pgvector, fuzzystrmatch and cube.
if [[ ! ${PG_CONFIG:-}${PG_MAJOR:-} ]] && has_conda; then
	export PG_MAJOR=$NEWEST_MAJOR
fi

# measure MODULE
measure() {
	local option=()

	! grep -qxF "beside released: $1" <<<"$chosen" || option=(--beside-released)
	! grep -qxF "on the kept cluster: $1" <<<"$chosen" || option+=(--kept)
	scripts/bench_cluster.sh "${option[@]}" "$1" "${arguments[@]}"
}

[[ ! $sets ]] || measure bench
# A whole run goes on with shared buffers of a quarter of fashion's indexes.
if ((${#arguments[@]} == 0)); then
	SHARED_BUFFERS=14MB scripts/bench_cluster.sh bench \
		--sets=fashion --parts=query --peers=hnsw --out=out/bench/small-buffers
fi
[[ ! $kept ]] || measure bench.kept_run
[[ ! $studies ]] || measure bench.studies
