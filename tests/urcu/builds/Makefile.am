noinst_PROGRAMS = by_module by_name
by_module_SOURCES = client.c
by_module_CFLAGS = $(URCU_CFLAGS)
by_module_LDADD = $(URCU_LIBS) -ldl
by_name_SOURCES = client.c
by_name_LDADD = -lurcu -ldl
