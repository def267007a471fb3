bin_PROGRAMS += tools/lull-info
tools_lull_info_LDADD = lib/libcore.la $(URING_LIBS)
tools_lull_info_LDFLAGS = -pthread
dist_pkgdata_DATA = tools/lull-gdb.py tools/lull-waits.bt

EXTRA_DIST += \
	examples \
	tools/abi \
	tools/after-install.sh \
	tools/bench-docs.sh \
	tools/bench.sh \
	tools/build-server.sh \
	tools/checks \
	tools/common.sh \
	tools/count-work.sh \
	tools/debian.sh \
	tools/dns.sh \
	tools/folly.sh \
	tools/mutants.txt \
	tools/mutate.mk \
	tools/mutate.sh \
	tools/rebuild.sh \
	tools/serve.sh
