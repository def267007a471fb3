#include "defaults.h"

#include <pthread.h>

DEFINE_OBJECT(char unused);

static _Alignas(128) pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;

#define SCHEME rwlock
#define read_begin() pthread_rwlock_rdlock(&lock)
#define read_end(slots) pthread_rwlock_unlock(&lock)
#define write_begin() pthread_rwlock_wrlock(&lock)
#define write_end() pthread_rwlock_unlock(&lock)
#define retire(object, deleter) (deleter)(object)
#include "loops.h"
