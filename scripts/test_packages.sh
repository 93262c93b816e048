#!/bin/bash
# The packages suite of make test.  Prints "ok" or "not ok" for each check.
#
# The last commit is cloned, the clone makes the archive, and the archive makes the Debian package,
# so one build passes through all three.  FULL=1 also installs from the archive and from the clone.
# Each installation goes into a new private copy of PostgreSQL, and runs the README's example.

source "$(dirname "$0")/lib/common.sh"
source scripts/lib/packages.sh
source scripts/lib/release.sh
source scripts/lib/sandbox.sh

# check NAME COMMAND...: in a shell of its own, which the first error ends.
check() {
	local name=$1 status

	shift
	set +e
	(
		set -e
		exit_actions=()
		trap run_exit_actions EXIT
		"$@"
	) >"$STAGE/log" 2>&1
	status=$?
	set -e
	if ((status == 0)); then
		echo "ok - $name"
	else
		echo "not ok - $name"
		tail -n 30 "$STAGE/log" | sed 's/^/# /'
	fi
}

extensions() {
	(cd "$clone" && basename -s .control -- *.control | LC_ALL=C sort)
}

make_archive() {
	make -s -C "$clone" dist OUT="$STAGE"
	unzip -q "$STAGE/knn-$VERSION.zip" -d "$STAGE"
	diff -r --exclude .git --exclude META.json "$clone" "$unpacked"
	[[ ! -e $unpacked/.git ]]
}

# What the PGXN Meta Spec 1.0.0 requires.
check_meta() {
	(cd "$unpacked" && perl -MJSON::PP -0777 -ne '
		my $meta = decode_json($_);
		my $semantic = qr/^(0|[1-9]\d*)(\.(0|[1-9]\d*)){2}$/;

		length $meta->{$_} or die "no $_" for qw(name abstract maintainer license);
		$meta->{"meta-spec"}{version} eq "1.0.0" && $meta->{version} =~ $semantic or die "bad version";
		for (sort keys %{ $meta->{provides} }) {
			my $extension = $meta->{provides}{$_};

			-f $extension->{file} && -f $extension->{docfile} && $extension->{version} =~ $semantic
			  or die "bad extension $_";
			print "$_\n";
		}' META.json) | diff - <(extensions)
}

make_deb() {
	make -s -C "$unpacked" deb OUT="$STAGE" PG_CONFIG="$PG_CONFIG"
	apt-get install --simulate "${APT_OPTIONS[@]}" "$STAGE"/*.deb | grep "^Inst postgresql-.*-knn "
	dpkg-deb --contents "$STAGE"/*.deb | awk '
		$2 != "root/root" || $6 !~ "^\\./(usr/((lib|share)/((postgresql|doc)/.*)?)?)?$" { print; bad = 1 }
		END { exit bad }'
}

# Each query of the example has a comment that ends in its rows.
run_example() {
	local example

	chmod -R a+rX "$SANDBOX/root"
	start_cluster 'fsync = off'
	example=$(awk '/^```/ && inside { exit } inside; /^```sql$/ { inside = 1 }' "$clone/README.md")
	sed -nE 's/^SELECT .*--.*: ([0-9, ]+)$/\1/p' <<<"$example" | grep -Eo '[0-9]+' >"$STAGE/expected"
	psql -XqAt -v ON_ERROR_STOP=1 <<<"$example" | diff "$STAGE/expected" -

	# This view lists an extension only if its script is there too.
	psql -XAtc "SELECT name FROM pg_available_extension_versions
		WHERE name ~ '^knn' AND version = '$VERSION' ORDER BY 1" |
		diff - <(extensions)
}

install_deb() {
	create_bare_sandbox
	dpkg-deb --extract "$STAGE"/*.deb "${SANDBOX_BIN%/usr/lib/postgresql/*}"
	run_example
}

install_sources() {
	create_bare_sandbox
	make -s -C "$1" -j "$(nproc)" PG_CONFIG="$PG_CONFIG"
	make -s -C "$1" PG_CONFIG="$PG_CONFIG" DESTDIR="$SANDBOX/root" install
	run_example
}

need_postgres
need_packages git perl unzip zip dpkg-dev
create_stage
clone=$STAGE/clone unpacked=$STAGE/knn-$VERSION debian=
[[ $PG_CONFIG != */usr/lib/postgresql/*/bin/pg_config ]] || debian=yes

git -c advice.detachedHead=false clone --quiet --depth 1 "file://$PWD" "$clone"
check "make dist archives the clone's files" make_archive
check "META.json describes every extension" check_meta
if [[ $debian ]]; then
	check "make deb makes a package that apt would install" make_deb
	check "the README's example runs from the Debian package" install_deb
fi
if [[ ${FULL:-} || ! $debian ]]; then
	check "the README's example runs from the archive" install_sources "$unpacked"
	check "the README's example runs from the clone" install_sources "$clone"
fi
