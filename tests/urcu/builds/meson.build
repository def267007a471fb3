project('client', 'c')

cc = meson.get_compiler('c')
dl = cc.find_library('dl')
executable('by_module', 'client.c', dependencies: [dependency('liburcu'), dl])
executable('by_name', 'client.c', dependencies: [cc.find_library('urcu'), dl])
