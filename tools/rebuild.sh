# shellcheck shell=bash disable=SC2154 # $top is common.sh's
# Rebuilding programs that were written for liburcu, as the manual says.

# Run the recipe itself, so that what is tested is what is documented.
use_rebuild_recipe() {
    local recipe
    recipe=$(sed -n '/^# Build what asks for liburcu on lull/,/^```/p' "$top/docs/migrating.md" |
        sed '$d' | some)
    eval "$recipe"
}

# is_rebuilt PROGRAM: it has lull's inlined readers, and none of the real flavours.
is_rebuilt() {
    [[ $(nm -D "$1") == *lull_abi_rcu_epoch* ]] && ldd "$1" | none -E 'liburcu(-bp|-qsbr|-memb)?\.so'
}
