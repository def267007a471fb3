pkginclude_HEADERS += \
	lib/include/lull/abi.hpp \
	lib/include/lull/arguments.hpp \
	lib/include/lull/callbacks.hpp \
	lib/include/lull/cell.hpp \
	lib/include/lull/fence.hpp \
	lib/include/lull/handle.hpp \
	lib/include/lull/hash.hpp \
	lib/include/lull/hazptr-domain.hpp \
	lib/include/lull/hazptr.hpp \
	lib/include/lull/map.hpp \
	lib/include/lull/memcpy.hpp \
	lib/include/lull/queue.hpp \
	lib/include/lull/rcu.hpp \
	lib/include/lull/retire.hpp \
	lib/include/lull/retired-size.hpp \
	lib/include/lull/synchronized.hpp

# The standard spellings have a folder of their own, which only lull-cxx.pc puts on the path.
pkgconfig_DATA += lib/cxx/lull-cxx.pc
spellingsdir = $(includedir)/lull-cxx
spellings_HEADERS = \
	lib/cxx/include/hazard_pointer \
	lib/cxx/include/hazptr \
	lib/cxx/include/rcu
experimentaldir = $(spellingsdir)/experimental
experimental_HEADERS = \
	lib/cxx/include/experimental/asymmetric_fence \
	lib/cxx/include/experimental/bytewise_atomic_memcpy \
	lib/cxx/include/experimental/hazard_pointer \
	lib/cxx/include/experimental/rcu \
	lib/cxx/include/experimental/synchronized_value
