#!/bin/bash
# make demo [PICTURE=0..9999] [PG_CONFIG=PATH]

source "$(dirname "$0")/lib/common.sh"
source scripts/lib/packages.sh
source scripts/lib/sandbox.sh

need_postgres
need_packages perl dataset-fashion-mnist
create_sandbox

say "Starting a throwaway cluster"
# With the whole table in shared buffers, the scan without the index is timed at its best.
start_cluster 'shared_buffers = 512MB' 'fsync = off' 'autovacuum = off'
perl demo/demo.pl "$PGHOST" ${PICTURE:+"$PICTURE"}
