#!/bin/bash
# bench_cluster.sh [--beside-released] [--kept] MODULE [ARGUMENT...]
#
# Runs a module of the benchmark on a cluster of its own.  With --beside-released, the released
# version gets a cluster too.  A script has one sandbox, so this one then holds that and calls itself.
# With --kept, the cluster's data outlives the run, and only the installation is thrown away.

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

# Sets kept_folder, unless the server's user cannot reach it.
find_kept_folder() {
	local major folder

	major=$("$PG_CONFIG" --version | sed -E 's/^[^0-9]*([0-9]+).*/\1/')
	folder=$(realpath -m "${KEPT_DIR:-.cache}/kept-$major")
	if [[ ! -d $folder ]]; then
		mkdir -p "$folder"
		give_to_server_user "$folder"
	fi
	if as_server_user test -w "$folder"; then
		kept_folder=$folder
	else
		say "NOTHING IS KEPT from this run: the server's user cannot write to $folder." \
			"Set KEPT_DIR to a folder that it can reach."
	fi
}

kept_ctl() {
	(cd / && as_server_user pg_ctl --silent --timeout 600 -D "$kept_folder/data" "$@")
}

stop_kept_cluster() {
	kept_ctl stop -m fast
}

# start_kept_cluster SETTING...: as start_cluster.
start_kept_cluster() {
	local run=$SANDBOX/run data=$kept_folder/data

	export PGHOST=$run PGPORT=5432 PGUSER=postgres PGDATABASE=postgres
	if [[ ! -d $data ]]; then
		say "Making the kept cluster in $kept_folder"
		rm -rf "$data.partial"
		(cd / && as_server_user initdb -D "$data.partial" -U postgres -A trust -E UTF8 \
			--no-locale >/dev/null)
		mv "$data.partial" "$data"
	fi
	! kept_ctl status >/dev/null || die "another run has the cluster in $kept_folder"
	printf '%s\n' "listen_addresses = ''" "unix_socket_directories = '$run'" "$@" |
		as_server_user tee "$data/postgresql.auto.conf" >/dev/null
	if ! kept_ctl start -l "$run/server.log"; then
		cat "$run/server.log" >&2
		die "the cluster in $kept_folder did not start"
	fi
	at_exit stop_kept_cluster
}

released_sources='' kept_folder=''
need_postgres
if [[ $1 != --beside-released ]]; then
	create_sandbox
elif shift && git cat-file -e "$RELEASED_COMMIT^{commit}" 2>/dev/null; then
	create_released_sandbox
else
	say "The peer released is SKIPPED: there is no git history with the commit $RELEASED_COMMIT"
	create_sandbox
fi

eighths=2
if [[ $1 == --kept && ! $released_sources ]]; then
	shift
	find_kept_folder
	# Room for what the queries touch of three indexes on tokens.
	eighths=3
fi

buffers=$(awk -v eighths=$eighths '/^MemTotal/ { print int($2 * eighths / 8192) "MB" }' /proc/meminfo)
settings=(
	"shared_buffers = '${SHARED_BUFFERS:-$buffers}'"
	# Background work would fall on whichever contender ran at the time.
	'autovacuum = off' 'max_wal_size = 16GB' 'checkpoint_timeout = 1d'
	# A parallel HNSW build outgrows the 64 MB that a container gives /dev/shm.
	'dynamic_shared_memory_type = sysv'
	"max_worker_processes = $(($(nproc) + 8))" "max_parallel_workers = $(nproc)"
)
if [[ $kept_folder ]]; then
	start_kept_cluster "${settings[@]}"
else
	start_cluster "${settings[@]}"
fi
at_exit show_server_trouble

if [[ $released_sources ]]; then
	scripts/bench_cluster.sh "$@" --released-socket "$PGHOST"
else
	"$VENV/bin/python" -u -m "$1" --socket "$PGHOST" "${@:2}"
fi
