if HAVE_URING
check_LTLIBRARIES += tests/uring/libring.la
tests_uring_libring_la_SOURCES = tests/uring/ring.c tests/uring/ring.h
tests_uring_libring_la_LDFLAGS =

uring_tests = \
	tests/uring/grace.test \
	tests/uring/chain.test \
	tests/uring/pin.test \
	tests/uring/enter.test
check_PROGRAMS += $(uring_tests)
TESTS += $(uring_tests)

uring_test_libs = tests/uring/libring.la lib/uring/liblull-uring.la $(LDADD) $(URING_LIBS)
tests_uring_grace_test_LDADD = $(uring_test_libs)
tests_uring_chain_test_LDADD = $(uring_test_libs)
tests_uring_pin_test_LDADD = $(uring_test_libs)
tests_uring_enter_test_LDADD = $(uring_test_libs)
endif
