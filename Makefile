EXTENSION = knn knn_pgvector
MODULE_big = knn
PG_CONFIG ?= pg_config

OBJS = $(patsubst %.c,%.o,$(sort $(wildcard src/*.c src/*/*.c src/*/*/*.c)))

# sql/extension/README.md says how these are put together.
SQL_SCRIPTS = 0.1.0 0.1.0--0.2.0 0.2.0
DATA_built = $(foreach name,$(EXTENSION),$(SQL_SCRIPTS:%=sql/extension/$(name)--%.sql))

REGRESS = $(sort $(basename $(notdir $(wildcard sql/*.sql))))
REGRESS_OPTS = --load-extension=knn
ISOLATION = $(sort $(basename $(notdir $(wildcard specs/*.spec))))
ISOLATION_OPTS = --load-extension=knn

# Without contraction, every kernel rounds alike: see src/kernels/kernels.h.
PG_CFLAGS = -ffp-contract=off -fno-math-errno -ftree-vectorize
PG_CFLAGS += -Wextra -Wno-unused-parameter $(if $(WERROR),-Werror)
PG_CPPFLAGS = -Isrc
SHLIB_LINK = -lm -ldl

# The JIT would inline bitcode that was compiled without the flags above.
override with_llvm = no

include mk/commands.mk $(if $(SANITIZE),mk/sanitize.mk)

# The commands above install PostgreSQL's headers, so they must start without them.
ifneq ($(filter-out $(COMMANDS),$(or $(MAKECMDGOALS),all)),)
.DEFAULT_GOAL := all
PGXS := $(shell $(PG_CONFIG) --pgxs)
include $(PGXS)

# A server that was built with GCC 14 hands down a warning that older compilers refuse.
override CFLAGS := $(filter-out -Wmissing-variable-declarations,$(CFLAGS))

# These flags come last, and some servers hand down an -O2 in them.
src/kernels/%.o: override CPPFLAGS += -O3

# Only these files may use these instructions; src/kernels/dispatch.c asks the processor first.
ifeq ($(host_cpu),x86_64)
AVX512 = -mavx512f -mavx512bw -mavx512dq -mavx512vl -mfma
src/kernels/avx2.o: override CFLAGS += -mavx2 -mfma
src/kernels/avx512.o: override CFLAGS += $(AVX512)
src/kernels/avx512_vnni.o: override CFLAGS += $(AVX512) -mavx512vnni
endif

$(OBJS): $(wildcard src/*.h src/*/*.h src/*/*/*.h)

# $(call join_parts,COMMAND,VERSIONS): the first line stops psql from running the script.
join_parts = { printf '%s\n' '\echo Use "$(1)" to load this file. \quit'; \
	cat $(sort $(wildcard $(2:%=sql/extension/$*/%/*.sql))); } > $@

# The folders are listed so that removing a part counts as a change.
$(DATA_built): $(wildcard sql/extension/*/* sql/extension/*/*/*.sql)

$(EXTENSION:%=sql/extension/%--0.1.0.sql): sql/extension/%--0.1.0.sql:
	$(call join_parts,CREATE EXTENSION $*,0.1.0)

$(EXTENSION:%=sql/extension/%--0.1.0--0.2.0.sql): sql/extension/%--0.1.0--0.2.0.sql:
	$(call join_parts,ALTER EXTENSION $* UPDATE,0.2.0)

$(EXTENSION:%=sql/extension/%--0.2.0.sql): sql/extension/%--0.2.0.sql:
	$(call join_parts,CREATE EXTENSION $*,0.1.0 0.2.0)
endif
