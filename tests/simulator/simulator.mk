# Builds the simulator. It needs clang, and no configure. From the top of the source tree:
#
#   make -f tests/simulator/simulator.mk [OUT=build/simulator] [LULL=another/source/tree]
OUT = build/simulator
LULL = .
CC = clang
WARNINGS = -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wundef -Wvla -Wformat=2 \
	-Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings $(if $(CI),-Werror)

here = tests/simulator
flags = -std=gnu11 -D_GNU_SOURCE -DLULL_SELF_CHECKS=1 -U_FORTIFY_SOURCE -gdwarf-4 -fno-pie -fno-stack-protector -MMD -MP \
	-I$(OUT)/include -I$(LULL)/lib/include -I$(here)/arch -I$(LULL) -I. $(WARNINGS)

# All of the core library. The other two folders are libraries of their own, on top of Linux.
library = $(filter-out lib/uring/% lib/urcu/%, \
	$(patsubst $(LULL)/%,%,$(sort $(wildcard $(LULL)/lib/*.c $(LULL)/lib/*/*.c)))) kernel-shims/cpus.c
guest = $(library:%.c=$(OUT)/lull/%.o) \
	$(patsubst %.c,$(OUT)/guest/%.o,$(here)/arch/copy.c $(sort $(wildcard $(here)/scenarios/*.c)))
host = $(patsubst %.c,$(OUT)/host/%.o,$(sort $(wildcard $(here)/machine/*.c $(here)/judges/*.c)))
headers = $(OUT)/include/lull/config.h $(OUT)/include/lull/ordering.h

# The names that the guest may use as they are. Any other NAME becomes guest_NAME.
ours = __[lt]san_.*|__emutls_get_address|__u?(div|mod)ti3|lull__.*|sim_.*|judge_.*
harmless = abs|str[a-z]*|bcmp|memcmp|memchr|v?snprintf|secure_getenv|environ|getauxval

$(OUT)/simulate: $(host) $(OUT)/guest.o
	$(CC) -no-pie -Wl,-z,now -o $@ $^

$(OUT)/guest.o: $(guest) $(here)/guest.ld
	ld -r -T $(here)/guest.ld -o $@.whole $(guest)
	nm -u $@.whole | awk '$$2 !~ /^($(ours)|$(harmless))$$/ { print $$2, "guest_" $$2 }' >$@.names
	objcopy --redefine-syms=$@.names $@.whole $@

instrumented = -O1 -fsanitize=thread -femulated-tls

# lull's checks of itself take no steps, so they change no schedule.
$(OUT)/lull/lib/reclaim/check.o $(OUT)/lull/lib/base/locks.o: instrumented = -O2 -femulated-tls

$(OUT)/lull/%.o: $(LULL)/%.c $(headers)
	@mkdir -p $(@D)
	$(CC) $(flags) $(instrumented) -c -o $@ $<

$(OUT)/guest/%.o: %.c $(headers) | $(OUT)/include/tests
	@mkdir -p $(@D)
	$(CC) $(flags) $(instrumented) -c -o $@ $<

$(OUT)/host/%.o: %.c | $(OUT)/include/tests
	@mkdir -p $(@D)
	$(CC) $(flags) -O2 -c -o $@ $<

# So that this tree's simulator is found before the one in $(LULL).
$(OUT)/include/tests:
	@mkdir -p $(@D)
	ln -sfn $(abspath tests) $@

$(OUT)/include/lull/config.h: $(LULL)/lib/include/lull/config.h.in
	@mkdir -p $(@D)
	sed 's/@[A-Z_]*@/0/' $< >$@

$(OUT)/include/lull/ordering.h: $(here)/arch/ordering.h
	@mkdir -p $(@D)
	cp $< $@

-include $(guest:.o=.d) $(host:.o=.d)
