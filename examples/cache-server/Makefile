# Builds against an installed lull, in the current directory, wherever this file is.
here := $(dir $(lastword $(MAKEFILE_LIST)))
CFLAGS ?= -O2 -g -Wall -Wextra

cache-server: $(wildcard $(here)*.[ch])
	$(CC) -std=gnu11 -D_GNU_SOURCE $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.c,$^) \
		$$(pkg-config --cflags --libs lull-uring)
