#!/bin/bash
# make fuzz [RUNS=100000] [KNN_SEED=1] [PG_CONFIG=PATH]
#
# Runs each program of t/fuzz under libFuzzer, from no corpus.  An input that fails is left in
# out/fuzz, beside the program, which repeats the failure when given its name.

source "$(dirname "$0")/lib/common.sh"
source scripts/lib/packages.sh
source scripts/lib/sanitize.sh

OUT=out/fuzz

# fuzz NAME SOURCE...
fuzz() {
	local program=$OUT/$1 words=t/fuzz/$1.dict

	say "Fuzzing $1"
	[[ -f $words ]] || words=

	# Functions that the fuzzer does not reach may call the server, which is not there.
	clang -O1 -g -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
		-ffp-contract=off -no-pie -Wl,--unresolved-symbols=ignore-all \
		-D_GNU_SOURCE -Isrc -isystem "$("$PG_CONFIG" --includedir-server)" \
		-o "$program" "t/fuzz/$1.c" "${@:2}" -lm
	# shellcheck disable=SC2046 # A command's words, or none.
	if ! $(fixed_addresses) "$program" -seed="${KNN_SEED:-1}" -runs="${RUNS:-100000}" -timeout=60 \
		${words:+-dict="$words"} -artifact_prefix="$program-" &>"$program.log"; then
		tail -n 50 "$program.log"
		die "the fuzzer found a fault; see $OUT"
	fi
	grep DONE "$program.log"
}

need_postgres
need_packages clang libclang-rt-dev
rm -rf "$OUT"
mkdir -p "$OUT"
export ASAN_OPTIONS=detect_leaks=0

fuzz vector_text src/types/{vector_{parser,element,wrapping,attributes},type_name,decimal}.c
fuzz vector_binary src/types/{vector_io,vector}.c
