# The cache server is built against an installed lull, so here it is only distributed.
EXTRA_DIST += \
	examples/cache-server/Makefile \
	examples/cache-server/README.md \
	examples/cache-server/main.c \
	examples/cache-server/protocol.c examples/cache-server/protocol.h \
	examples/cache-server/siphash.h \
	examples/cache-server/store.c examples/cache-server/store.h \
	examples/cache-server/worker.c examples/cache-server/worker.h \
	tests/server/compare.py \
	tests/server/measure.sh \
	tests/server/promises.py \
	tests/server/server.py \
	tests/server/soak.py \
	tools/build-server.sh \
	tools/serve.sh
