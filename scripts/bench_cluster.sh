#!/bin/bash
# bench_cluster.sh [--beside-released] MODULE [ARGUMENT...]
#
# Runs a module of the benchmark on a cluster of its own.  With the option, the released version
# gets a cluster too.  A script has one sandbox, so this one then holds that and calls itself.

source "$(dirname "$0")/lib/common.sh"
source scripts/lib/packages.sh
source scripts/lib/sandbox.sh

# Version 0.1.0.
RELEASED_COMMIT=3079ad0908e35c38c43b7d11a39869fa751a7be5

show_server_trouble() {
	grep -E -A 3 'PANIC|TRAP|terminated by signal' "$SANDBOX/run/server.log" >&2
}

remove_released_sources() {
	rm -rf "$released_sources"
}

create_released_sandbox() {
	say "Taking the released version from the git history"
	released_sources=$(mktemp -d --tmpdir knn-released.XXXXXX)
	at_exit remove_released_sources
	git archive "$RELEASED_COMMIT" | tar -x -C "$released_sources"
	pushd "$released_sources" >/dev/null || exit
	create_sandbox
	popd >/dev/null || exit
}

released_sources=
need_postgres
if [[ $1 != --beside-released ]]; then
	create_sandbox
elif shift && git cat-file -e "$RELEASED_COMMIT^{commit}" 2>/dev/null; then
	create_released_sandbox
else
	say "The peer released is SKIPPED: there is no git history with the commit $RELEASED_COMMIT"
	create_sandbox
fi

quarter_of_memory=$(awk '/^MemTotal/ { print int($2 / 4096) "MB" }' /proc/meminfo)
settings=(
	"shared_buffers = '${SHARED_BUFFERS:-$quarter_of_memory}'"
	# Background work would fall on whichever contender ran at the time.
	'autovacuum = off' 'max_wal_size = 16GB' 'checkpoint_timeout = 1d'
	# A parallel HNSW build outgrows the 64 MB that a container gives /dev/shm.
	'dynamic_shared_memory_type = sysv'
	"max_worker_processes = $(($(nproc) + 8))" "max_parallel_workers = $(nproc)"
)
start_cluster "${settings[@]}"
at_exit show_server_trouble

if [[ $released_sources ]]; then
	scripts/bench_cluster.sh "$@" --released-socket "$PGHOST"
else
	"$VENV/bin/python" -u -m "$1" --socket "$PGHOST" "${@:2}"
fi
