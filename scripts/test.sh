#!/bin/bash
# make test [ONLY="SUITE-OR-FILE..."] [FULL=1] [KNN_PAIRS=REGEX] [SANITIZE=1] [PG_MAJOR=N | PG_CONFIG=PATH]
#
# docs/testing.md describes the suites.  Results and logs are left in out/test.

source "$(dirname "$0")/lib/common.sh"
source scripts/lib/packages.sh
source scripts/lib/released.sh
source scripts/lib/sandbox.sh
source scripts/lib/sanitize.sh
shopt -s nullglob

OUT=${TEST_OUT:-out/test}
unit=() regress=() isolation=() tap=() python=() clients=() packaging='' newest=
passed=0 failed=0 skipped=0

select_tests() {
	local word

	for word; do
		case ${word#./} in
		unit) select_tests t/unit/*.c ;;
		regress) select_tests sql/*.sql ;;
		isolation) select_tests specs/*.spec ;;
		tap) select_tests t/*.pl ;;
		python) select_tests bench/tests/test_*.py ;;
		clients) select_tests t/clients/test_*.py ;;
		drivers) select_tests t/clients/drivers.py ;;
		packages) packaging=yes ;;
		newest) newest=yes ;;
		t/unit/*.c) unit+=("$word") ;;
		sql/*.sql) regress+=("$(basename "$word" .sql)") ;;
		specs/*.spec) isolation+=("$(basename "$word" .spec)") ;;
		t/*.pl) tap+=("$word") ;;
		bench/tests/*.py) python+=("$word") ;;
		t/clients/*.py) clients+=("$word") ;;
		*) die "ONLY takes the suites named in $0, and test files, not $word" ;;
		esac
		[[ $word != */* || -f $word ]] || die "there is no test $word"
	done
}

in_build() {
	(cd "$SANDBOX/build" && as_server_user "$@")
}

# keep FOLDER PATH...: copy those of the paths that exist out of the sandbox.
keep() {
	local folder=$OUT/$1 path

	shift
	mkdir -p "$folder"
	for path; do
		[[ ! -e $path ]] || cp -R "$path" "$folder"
	done
}

run_tap_programs() {
	local counts=$SANDBOX/run/counts p=0 f=1 s=0

	rm -f "$counts"
	if in_build perl - "$counts" "$@" <scripts/count_tap.pl; then
		read -r p f s <"$counts"
	fi
	passed=$((passed + p)) failed=$((failed + f)) skipped=$((skipped + s))
}

build_unit_tests() {
	local source

	for source in "${unit[@]}"; do
		(cd "$SANDBOX/build" && "${CC:-gcc}" -O2 -g -Wall -Wextra -Wno-unused-parameter -Werror \
			-ffp-contract=off -Isrc -o "${source%.c}" "$source" src/kernels/*.o -lm \
			${SANITIZE:+-fsanitize=address -fsanitize=undefined})
	done
}

# run_installcheck SUITE VARIABLE NAME...: through PGXS, as a packager would.
run_installcheck() {
	local suite=$1 variable=$2 build=$SANDBOX/build log=$OUT/$1/run.log name status=0 ok bad

	shift 2
	mkdir -p "$OUT/$suite"
	# pg_regress gives up at a missing expected file; an empty one fails that test alone.
	in_build mkdir -p expected
	for name; do
		in_build touch "expected/$name.out"
	done
	in_build make -s installcheck PG_CONFIG="$SANDBOX_BIN/pg_config" REGRESS= ISOLATION= \
		"$variable=$*" 2>&1 | tee "$log" || status=$?

	# The first pattern is PostgreSQL 15's.
	ok=$(grep -Ec '\.\.\. ok |^ok ' "$log" || true)
	bad=$(($# - ok))
	((status == 0 || bad > 0)) || bad=1
	passed=$((passed + ok)) failed=$((failed + bad))

	[[ $suite == regress ]] || build=$build/output_iso
	keep "$suite" "$build"/results/* "$build/regression.diffs" "$SANDBOX/run/server.log"
	if ((bad)); then
		[[ ! -f $build/regression.diffs ]] || head -n 300 "$build/regression.diffs"
		grep -E -A 3 'PANIC|TRAP|terminated by signal' "$SANDBOX/run/server.log" || true
	fi
}

run_quick_suites() {
	if [[ ${regress[*]} ]]; then
		say "Regression tests"
		run_installcheck regress REGRESS "${regress[@]}"
	fi
	if [[ ${isolation[*]} ]]; then
		say "Isolation tests"
		run_installcheck isolation ISOLATION "${isolation[@]}"
	fi
}

run_tap() {
	local pg_regress log before=$failed

	need_tap_modules
	if [[ ! $TAP_MODULES ]]; then
		echo "skipped: this installation of PostgreSQL has no TAP modules"
		skipped=$((skipped + ${#tap[@]}))
		return
	fi

	[[ ${tap[*]} != *_upgrade.pl* ]] || install_released "$SANDBOX/released" "$SANDBOX/root"
	cp -RL "$TAP_MODULES" "$SANDBOX/perl"
	pg_regress=$(dirname "$("$SANDBOX_BIN/pg_config" --pgxs)")/../test/regress/pg_regress

	# PostgreSQL 15 reads TESTDIR; later versions read the two after it.
	PERL5LIB=$SANDBOX/perl:$SANDBOX/build/t/lib PG_REGRESS=$pg_regress \
		TESTDIR=$SANDBOX/build TESTDATADIR=$SANDBOX/build/tmp_check \
		TESTLOGDIR=$SANDBOX/build/tmp_check/log TMPDIR=$SANDBOX/run run_tap_programs "${tap[@]}"

	keep tap "$SANDBOX"/build/tmp_check/log/*
	((failed > before)) || return 0
	for log in "$OUT"/tap/regress_log_*; do
		if grep -Eq 'not ok |Bail out|# Looks like|# Tests were run|# No tests' "$log"; then
			echo "--- the end of $log"
			tail -n 30 "$log"
		fi
	done
}

# run_python SUITE FILE...
run_python() {
	local log=$OUT/$1.log status=0 bad

	shift
	"$VENV/bin/python" -m pytest -q -rpfE --no-header -p no:cacheprovider "$@" \
		>"$log" 2>&1 || status=$?
	grep -v '^PASSED ' "$log"
	bad=$(grep -Ec '^(FAILED|ERROR) ' "$log" || true)
	((status == 0 || bad > 0)) || bad=1
	passed=$((passed + $(grep -c '^PASSED ' "$log" || true))) failed=$((failed + bad))
}

run_packages() {
	local log=$OUT/packages.log status=0 bad

	if [[ ! -e .git ]]; then
		echo "skipped: this is not a git checkout"
		skipped=$((skipped + 1))
		return
	fi
	scripts/test_packages.sh 2>&1 | tee "$log" || status=$?
	bad=$(grep -c '^not ok ' "$log" || true)
	((status == 0 || bad > 0)) || bad=1
	passed=$((passed + $(grep -c '^ok ' "$log" || true))) failed=$((failed + bad))
}

# shellcheck disable=SC2086 # ONLY is a list of words and patterns.
select_tests ${ONLY:-unit regress isolation tap python packages newest clients}
rm -rf "$OUT"
mkdir -p "$OUT"

if [[ ${unit[*]}${regress[*]}${isolation[*]}${tap[*]} ]]; then
	need_postgres
	need_packages perl libipc-run-perl
	create_sandbox WERROR=1
	[[ ! ${SANITIZE:-} ]] || preload_sanitizers
	build_unit_tests
	give_to_server_user "$SANDBOX/build"
fi
if [[ ${unit[*]} ]]; then
	say "Unit tests"
	run_tap_programs "${unit[@]%.c}"
fi
if [[ ${regress[*]}${isolation[*]} ]]; then
	start_cluster 'fsync = off'
	run_quick_suites
fi
if [[ ${tap[*]} ]]; then
	say "TAP tests"
	run_tap
fi
if [[ ${python[*]} ]]; then
	need_python pytest numpy h5py
	say "Python tests"
	run_python python "${python[@]}"
fi
if [[ $packaging ]]; then
	remove_sandbox
	say "Packages"
	run_packages
fi

if [[ ${SANITIZE:-} ]] && sanitizer_reports "$OUT"; then
	failed=$((failed + 1))
fi
unset SANITIZE

# Whatever needs the newest version, or pgvector, shares this one build and cluster.
if [[ $newest${clients[*]} ]] && ! has_conda; then
	echo "skipped: the suites newest and clients need micromamba"
	skipped=$((skipped + 1)) newest='' clients=()
fi
if [[ $newest${clients[*]} ]]; then
	remove_sandbox
	need_conda_postgres "$NEWEST_MAJOR"
	need_postgres
	create_sandbox WERROR=1
	give_to_server_user "$SANDBOX/build"
	start_cluster 'fsync = off'
fi
if [[ $newest ]]; then
	regress=() isolation=() tap=()
	select_tests regress isolation t/015_build.pl t/03[12]_*rights.pl t/051_sharding.pl \
		t/05[45]_scan_*.pl t/070_random_sql.pl t/080_upgrade.pl
	OUT=$OUT/newest run_quick_suites
	need_packages perl libipc-run-perl
	say "TAP tests"
	OUT=$OUT/newest run_tap
fi
if [[ ${clients[*]} ]]; then
	need_python pytest numpy pgvector psycopg psycopg-binary sqlalchemy
	[[ ${clients[*]} != *drivers* ]] || need_drivers
	say "Client tests"
	run_python clients "${clients[@]}"
fi

((failed == 0)) || say "Results, differences and logs are in $OUT"
summary="$passed passed, $failed failed"
((skipped == 0)) || summary+=", $skipped skipped"
echo "$summary"
((failed == 0 && passed + skipped > 0))
