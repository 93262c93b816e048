#!/bin/bash
# make soak [ONLY="trials random assertions upgrade sanitize fuzz"] [KNN_SEED=1] [KNN_PAIRS=REGEX] [PG_CONFIG=PATH]
#
# The long form of the trials: see docs/testing.md.  Every part runs, and leaves its logs in out/soak.

source "$(dirname "$0")/lib/common.sh"
source scripts/lib/packages.sh
source scripts/lib/sandbox.sh
source scripts/lib/sanitize.sh

# The longest first, since two run at a time.
TRIALS=(t/{018_kill,007_memory,004_conformance_space,012_standby,014_damage,010_concurrency}.pl)

# To the newest server, which needs an installation of its own with knn in it.  Both come from one
# source by default, since an older minor release may be unable to restore a newer one's dump.
upgrade() (
	trap run_exit_actions EXIT
	asked=${PG_CONFIG:-}

	need_conda_postgres "$NEWEST_MAJOR"
	need_postgres
	create_sandbox
	mkdir "$SANDBOX/newest"
	ln -s "$SANDBOX_BIN" "$SANDBOX/newest/bin"
	ln -s "$SANDBOX/root/libraries" "$SANDBOX/newest/lib"
	PG_CONFIG=$asked PG_MAJOR=${PG_MAJOR:-15} PATH=$outer_path LD_LIBRARY_PATH=$outer_library_path \
		KNN_UPGRADE_TO=$SANDBOX/newest SOAK=1 ONLY=t/013_dump.pl scripts/test.sh
)

# Unless a server was named, on the newest too, which has pgvector.
random_sql() {
	local status=0

	export SOAK=1 ONLY=t/070_random_sql.pl
	scripts/test.sh || status=$?
	if [[ ! ${PG_CONFIG:-}${PG_MAJOR:-} ]] && has_conda; then
		TEST_OUT=$TEST_OUT/newest PG_MAJOR=$NEWEST_MAJOR scripts/test.sh || status=$?
	fi
	return "$status"
}

has_assertions() {
	[[ ${PG_CONFIG:-} ]] &&
		grep -q '^#define USE_ASSERT_CHECKING' "$("$PG_CONFIG" --includedir-server)/pg_config.h"
}

assertions() {
	if has_assertions; then
		ONLY="regress isolation tap" scripts/test.sh
	elif [[ ${ONLY:-} ]]; then
		die "PG_CONFIG must name a server that was built with assertions"
	else
		echo "skipped: PG_CONFIG does not name a server that was built with assertions"
	fi
}

# In a subshell, so that a part's variables and its failure end with it.
run_part() (
	export TEST_OUT=out/soak/$1
	rm -rf "$TEST_OUT"
	mkdir -p "$TEST_OUT"
	case $1 in
	trials) SOAK=1 ONLY="${TRIALS[*]}" scripts/test.sh ;;
	random) random_sql ;;
	assertions) assertions ;;
	upgrade) upgrade ;;
	sanitize) SANITIZE=1 ONLY="unit regress isolation tap" scripts/test.sh ;;
	fuzz) RUNS=${RUNS:-3000000} scripts/fuzz.sh ;;
	esac
)

PARTS="trials random assertions upgrade sanitize fuzz"
for part in ${ONLY:-}; do
	[[ " $PARTS " == *" $part "* ]] || die "ONLY takes $PARTS, not $part"
done

unset FULL SOAK SANITIZE
! has_assertions || export PG_TEST_TIMEOUT_DEFAULT=${PG_TEST_TIMEOUT_DEFAULT:-900}
failures=()
for part in ${ONLY:-$PARTS}; do
	say "Soak: $part"

	# A trial that kills the server would take a failed assertion for its own doing.
	if ! run_part "$part" || sanitizer_reports "out/soak/$part"; then
		failures+=("$part")
	fi
done
((${#failures[@]} == 0)) || die "the soak failed in: ${failures[*]}"
say "The soak passed in $((SECONDS / 60)) minutes"
