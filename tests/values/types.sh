#!/bin/sh
# The typed macros refuse wrong types at compile time. Each mistake is shown beside its correction.
set -u
count=0

compiles() {
    # shellcheck disable=SC2086 # CC may have several words
    ${CC:?} -std=c11 -fsyntax-only -Werror=incompatible-pointer-types \
        -I"${top_builddir:?}/lib/include" -I"${top_srcdir:?}/lib/include" -x c - <<END
#include <lull.h>
lull_seqlock lock;
int i, j, row[4], other[4];
long wide, *shared, *expected;
struct pair { long a, b; } *pair;
void *untyped;
LULL_SYNCHRONIZED(int) number, v[9];
LULL_SYNCHRONIZED(double) real;
void one(int context, int *value);
void many(int context, ...);
void test(void) { $1; }
END
}

# refuses NAME WRONG RIGHT
refuses() {
    count=$((count + 1))
    if compiles "$3" && ! compiles "$2" 2>/dev/null; then
        echo "ok $count $1"
    else
        echo "not ok $count $1"
    fi
}

refuses a_seqlock_refuses_two_types \
    'lull_seqlock_load(&lock, &wide, &i)' 'lull_seqlock_load(&lock, &j, &i)'
refuses a_seqlock_refuses_void \
    'lull_seqlock_store(&lock, untyped, untyped)' 'lull_seqlock_write(&lock, untyped, untyped, 4)'
refuses a_seqlock_refuses_to_copy_one_element_of_an_array \
    'lull_seqlock_load(&lock, row, other)' 'lull_seqlock_load(&lock, &row, &other)'
refuses apply_refuses_a_value_of_the_wrong_type \
    'lull_synchronized_apply(one, 0, &real)' 'lull_synchronized_apply(one, 0, &number)'
refuses apply_refuses_a_value_without_a_lock \
    'lull_synchronized_apply(one, 0, &i)' 'lull_synchronized_apply(one, 0, v)'
eight='v, v + 1, v + 2, v + 3, v + 4, v + 5, v + 6, v + 7'
refuses apply_refuses_a_ninth_value \
    "lull_synchronized_apply(many, 0, $eight, v + 8)" "lull_synchronized_apply(many, 0, $eight)"
refuses dereference_refuses_a_pointer_to_long_without_its_ampersand \
    'lull_rcu_dereference(shared)' 'lull_rcu_dereference(&shared)'
refuses protect_refuses_a_pointer_to_a_struct_without_its_ampersand \
    'untyped = lull_hazptr_protect(0, pair)' 'untyped = lull_hazptr_protect(0, &pair)'
refuses compare_exchange_refuses_an_expected_value_for_its_address \
    'lull_rcu_compare_exchange(&shared, expected, &wide)' \
    'lull_rcu_compare_exchange(&shared, &expected, &wide)'
echo "1..$count"
