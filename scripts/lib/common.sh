# What every command starts with.  Sourcing this moves to the top of the checkout.
# shellcheck shell=bash

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."

# The builds that these commands start must not inherit the calling make's variables.
unset MAKEFLAGS MFLAGS MAKELEVEL MAKEOVERRIDES

say() {
	printf '== %s\n' "$*"
}

die() {
	printf 'error: %s\n' "$*" >&2
	exit 1
}

exit_actions=()

# at_exit COMMAND: run it however the script ends, before those registered earlier.
at_exit() {
	exit_actions=("$1" "${exit_actions[@]}")
}

run_exit_actions() {
	local action

	# A second Ctrl-C must not leave a server behind.
	trap '' INT TERM HUP PIPE
	for action in "${exit_actions[@]}"; do
		"$action" || true
	done
}

trap run_exit_actions EXIT
trap 'exit 129' HUP
trap 'exit 130' INT
trap 'exit 141' PIPE
trap 'exit 143' TERM
