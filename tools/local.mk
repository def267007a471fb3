bin_PROGRAMS += tools/lull-info
tools_lull_info_LDADD = lib/libcore.la $(URING_LIBS)
tools_lull_info_LDFLAGS = -pthread

EXTRA_DIST += examples tools/abi tools/after-install.sh tools/checks tools/common.sh
