#!/bin/bash
# make lint [ONLY="format layers tidy python shell perl"] [PG_CONFIG=PATH]
#
# Every check runs, so that one pass shows all that is wrong.

source "$(dirname "$0")/lib/common.sh"
source scripts/lib/packages.sh

# sources PATTERN: the project's files of that name, separated by NULs.
sources() {
	find . \( -path './.*' -o -path ./out \) -prune -o -type f -name "$1" -print0 | sort -z
}

# shellcheck disable=SC2317 # Called through xargs.
tidy_file() {
	local flags=(-Isrc -isystem "$SERVER_HEADERS" -D_GNU_SOURCE -Wall -Wextra -Wno-unused-parameter)

	case $1 in
	*/kernels/avx2*.c) flags+=(-mavx2 -mfma) ;;
	*/kernels/avx512*.c) flags+=(-mfma -mavx512{f,bw,dq,vl,vnni}) ;;
	esac
	[[ $(uname -m) == x86_64 || $1 != */kernels/avx* ]] || return 0
	set -o pipefail
	clang-tidy --quiet "$1" -- "${flags[@]}" 2>&1 | sed '/^[0-9]* warnings\? generated\.$/d'
}

check_format() {
	need_packages clang-format
	sources '*.[ch]' | xargs -0 clang-format --dry-run -Werror || failures+=(clang-format)
}

check_layers() {
	need_packages perl
	perl scripts/layers.pl || failures+=(layers)
}

check_tidy() {
	need_postgres
	need_packages clang-tidy
	SERVER_HEADERS=$("$PG_CONFIG" --includedir-server)
	export SERVER_HEADERS
	export -f tidy_file
	# shellcheck disable=SC2016 # The inner shell expands it.
	sources '*.c' | xargs -0 -n 1 -P "$(nproc)" bash -c 'tidy_file "$1"' - || failures+=(clang-tidy)
}

check_python() {
	# mypy reads the types of everything that the benchmark imports.
	need_python
	"$VENV/bin/ruff" check --quiet || failures+=("ruff check")
	"$VENV/bin/ruff" format --quiet --diff || failures+=("ruff format")
	"$VENV/bin/python" -m mypy --no-error-summary || failures+=(mypy)
}

check_shell() {
	need_packages shellcheck
	sources '*.sh' | xargs -0 shellcheck --external-sources .ci/run || failures+=(shellcheck)
}

check_perl() {
	local file output

	need_postgres
	need_packages perl libipc-run-perl
	need_tap_modules
	while read -r -d '' file; do
		if [[ $file == ./t/* && ! $TAP_MODULES ]]; then
			echo "skipped $file: this installation of PostgreSQL has no TAP modules"
		elif ! output=$(perl -I "$TAP_MODULES" -I t/lib -c "$file" 2>&1); then
			echo "$output"
			failures+=("perl -c $file")
		fi
	done < <(sources '*.p[lm]')
}

failures=()
for check in ${ONLY:-format layers tidy python shell perl}; do
	say "Lint: $check"
	case $check in
	format) check_format ;;
	layers) check_layers ;;
	tidy) check_tidy ;;
	python) check_python ;;
	shell) check_shell ;;
	perl) check_perl ;;
	*) die "ONLY takes format, layers, tidy, python, shell and perl, not $check" ;;
	esac
done
((${#failures[@]} == 0)) || die "lint failed:$(printf ' [%s]' "${failures[@]}")"
