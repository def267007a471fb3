# The cache server is built against an installed lull, so tools/checks/server.sh runs its tests.
EXTRA_DIST += \
	tests/server/compare.py \
	tests/server/measure.sh \
	tests/server/promises.py \
	tests/server/server.py \
	tests/server/soak.py
