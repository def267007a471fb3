# A user's project that has lull's source in subprojects/lull.
project('consumer', 'c', 'cpp', default_options: ['cpp_std=c++20'])
lull = import('cmake').subproject('lull')

executable('c-lull', 'consumer.c', dependencies: lull.dependency('lull'))
executable('c-static', 'consumer.c', dependencies: lull.dependency('lull-static'))
executable('cxx-lull', 'consumer.cpp', dependencies: lull.dependency('lull-cxx'))
executable('cxx-static', 'consumer.cpp', dependencies: lull.dependency('lull-cxx-static'))
