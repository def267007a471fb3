check_PROGRAMS += tests/urcu/behaviour.test
tests_urcu_behaviour_test_LDADD = lib/urcu/liburcu.la $(LDADD)
TESTS += tests/urcu/behaviour.test tests/urcu/loader.sh
EXTRA_DIST += tests/urcu/builds tests/urcu/client.c tests/urcu/flavours.c tests/urcu/loader.sh
