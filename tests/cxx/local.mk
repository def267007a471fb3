# make check runs one program, if there is a C++20 compiler. tools/checks/cxx.sh runs them all.
TESTS += tests/cxx/spellings.sh
EXTRA_DIST += \
	tests/cxx/.clang-tidy \
	tests/cxx/arguments.cpp \
	tests/cxx/boundary.cpp \
	tests/cxx/constrained-delete.cpp \
	tests/cxx/containers.cpp \
	tests/cxx/deleters.cpp \
	tests/cxx/ends.cpp \
	tests/cxx/exceptions.cpp \
	tests/cxx/fast-paths.cpp \
	tests/cxx/hazptr.cpp \
	tests/cxx/lifetime.cpp \
	tests/cxx/map.cpp \
	tests/cxx/rcu.cpp \
	tests/cxx/register.c \
	tests/cxx/rejected.cpp \
	tests/cxx/sizes.cpp \
	tests/cxx/spellings.cpp \
	tests/cxx/spellings.sh \
	tests/cxx/support.hpp \
	tests/cxx/two-objects.cpp \
	tests/cxx/values.cpp
