/* lull's contenders for lives.c. */
#include "lives.hpp"

#include <lull/cell.hpp>
#include <lull/map.hpp>
#include <lull/queue.hpp>

const life life_cell = life_of<lull::cell<long>, lull_hazptr_cleanup>;
const life life_map = life_of<lull::map<long, long>, lull_rcu_barrier>;
const life life_queue = life_of<lull::queue<long>, lull_hazptr_cleanup>;

template <class Container>
struct detached : Container {
/* An earlier lull, for --against, may have only the end that waits. */
#ifdef LULL_ABI_MAP_DETACHED
    detached() : Container(lull::detached) {}
#endif
};

const life life_detached_cell = life_of<detached<lull::cell<long>>, lull_hazptr_cleanup>;
const life life_detached_map = life_of<detached<lull::map<long, long>>, lull_rcu_barrier>;
