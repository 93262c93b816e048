# The last release, built from the git history and put beside today's knn for t/080_upgrade.pl.
#
# Its scripts become the version "released" of each extension, and its library is knn_released, so
# the tests that share the installation never meet it.
# shellcheck shell=bash

RELEASED_COMMIT=3079ad0908e35c38c43b7d11a39869fa751a7be5
RELEASED_VERSION=0.1.0

# install_released FOLDER ROOT: builds in a new FOLDER, for the copy of PostgreSQL below ROOT.
# Without the commit it installs nothing, and the test says that it is skipped.
install_released() {
	local folder=$1 scripts name

	[[ -e .git ]] && git cat-file -e "$RELEASED_COMMIT^{commit}" 2>/dev/null || return 0
	say "Building knn $RELEASED_VERSION"
	scripts=$2$("$PG_CONFIG" --sharedir)/extension
	mkdir "$folder"
	git archive "$RELEASED_COMMIT" Makefile '*.control' mk src sql/extension | tar -x -C "$folder"

	# Unoptimised, which is several times quicker to build.
	# shellcheck disable=SC2016 # Make expands these.
	make -s -C "$folder" -j "$(nproc)" PG_CONFIG="$PG_CONFIG" CC="${CC:-gcc}" SANITIZE= WERROR= \
		'COMPILE.c=$(CC) $(CFLAGS) $(CPPFLAGS) -O0 -g0 -w -c' all
	install -m 755 "$folder/knn.so" "$2$("$PG_CONFIG" --pkglibdir)/knn_released.so"
	for name in knn knn_pgvector; do
		install -m 644 "$folder/sql/extension/$name--$RELEASED_VERSION.sql" "$scripts/$name--released.sql"
		echo "module_pathname = '\$libdir/knn_released'" >"$scripts/$name--released.control"
	done
}
