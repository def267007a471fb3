# Prints a page with its marked tables made anew, for tools/bench-docs.sh:
#     awk -v machine=DESCRIPTION -f bench/tables.awk RESULTS.csv... PAGE.md
# A table lies between the lines <!-- table: NAME --> and <!-- end -->.

function fail(message) {
    print "tables.awk: " message >"/dev/stderr"
    exit 1
}

function with_commas(digits) {
    while (match(digits, /[0-9][0-9][0-9][0-9]($|,)/))
        digits = substr(digits, 1, RSTART) "," substr(digits, RSTART + 1)
    return digits
}

# Two significant digits, or a whole number.
function rounded(x) {
    return x >= 9.95 ? with_commas(sprintf("%.0f", x)) : \
        sprintf(x >= 0.995 ? "%.1f" : x >= 0.0995 ? "%.2f" : "%.3f", x)
}

function median(contest, contender, metric) {
    if (!((contest, contender, metric) in medians))
        fail("the results have no " metric " for " contender " in " contest)
    return medians[contest, contender, metric]
}

function figure(contest, contender, metric) { return rounded(median(contest, contender, metric)) }

function peak(contest, contender,    note) {
    note = notes[contest, contender]
    return note ~ /cap/ ? "over 2,048" : figure(contest, contender, "peak MiB") (note ? "+" : "")
}

function times_ck_epoch(contest, contender, metric,    ratio) {
    if (contender == "ck_epoch")
        return ""
    if (metric == "peak MiB" && (notes[contest, contender] notes[contest, "ck_epoch"]) ~ /cap/)
        return ""
    ratio = median(contest, contender, metric) / median(contest, "ck_epoch", metric)
    return " (" rounded(ratio) "×)"
}

function sustained_cell(kind, contest, contender) {
    if (kind == "memory")
        return peak(contest, contender) times_ck_epoch(contest, contender, "peak MiB")
    if (kind == "time")
        return figure(contest, contender, "ns each") times_ck_epoch(contest, contender, "ns each")
    return figure(contest, contender, "retire p99.9 us") " / " figure(contest, contender, "p99.99 us")
}

function sustained_table(kind,    s, c, t, line) {
    print "| Objects | Contender | 2 threads | 8 | 64 | 200 | 1,000 |"
    print "|---|---|---|---|---|---|---|"
    for (s = 1; s in SIZES; s++) {
        for (c = 1; c in CONTENDERS; c++) {
            line = "| " (c == 1 ? SIZE_LABELS[s] " " : "") "| " LABELS[c]
            for (t = 1; t in THREADS; t++)
                line = line " | " sustained_cell(kind, "sustained-" THREADS[t] "x" SIZES[s], CONTENDERS[c])
            print line " |"
        }
    }
}

function summary_row(contest, label,    shown, c) {
    split("lull RCU deleter,lull hazptr deleter,ck_epoch,liburcu memb,folly RCU,folly hazptr," \
          "folly hazptr without Init", shown)
    for (c = 1; c in shown; c++)
        label = label " | " figure(contest, shown[c], "ns each") " ns, " peak(contest, shown[c]) " MiB"
    print "| " label " |"
}

function sustained_summary() {
    print "| Load | lull RCU | lull hazard pointers | ck_epoch | liburcu | folly RCU |" \
          " folly hazard pointers | the same without `folly::Init` |"
    print "|---|---|---|---|---|---|---|---|"
    summary_row("sustained-64x48B", "64 threads, 48 B objects")
    summary_row("sustained-2x4KiB", "2 threads, 4 KiB objects")
}

# A row of lull beside folly. `against` names folly's contender for the reader.
function versus(label, contest, ours, theirs, against, metric,    ratio) {
    metric = metric ? metric : "ns"
    ratio = median(contest, ours, metric) / median(contest, theirs, metric)
    printf "| %s| %s | %s | %s | %s |\n", label ? label " " : "", against, figure(contest, ours, metric),
        figure(contest, theirs, metric), (ratio > 1.1 ? "**" rounded(ratio) "**" : rounded(ratio))
}

function versus_heading() {
    print "| Work | folly's | lull | folly | lull ÷ folly |"
    print "|---|---|---|---|---|"
}

function cell_rows(label, contest) {
    versus(label, contest, "lull cell", "folly atomic_shared_ptr", "`atomic_shared_ptr`")
    versus("", contest, "lull cell", "folly ReadMostly", "`AtomicReadMostlyMainPtr`")
    versus("", contest, "lull cell", "folly CoreCached", "`AtomicCoreCachedSharedPtr`")
}

function queue_rows(label, contest, metric) {
    versus(label, contest, "lull::queue", "folly UMPMCQueue", "`UMPMCQueue`", metric)
    versus("", contest, "lull::queue(4096)", "folly MPMCQueue", "`MPMCQueue`", metric)
}

function map_rows(label, contest, metric) {
    versus(label, contest, "lull::map find", "folly ConcurrentHashMap", "plain", metric)
    versus("", contest, "lull::map find", "folly ConcurrentHashMapSIMD", "SIMD", metric)
}

function folly_schemes(    hp) {
    hp = "lull hazard pointers"
    versus_heading()
    versus("RCU lock, load, unlock", "read", "lull RCU", "folly RCU", "RCU")
    versus("synchronize beside a busy reader (µs)", "synchronize-busy", "lull RCU", "folly RCU", "RCU", "us")
    versus("protect and reset", "protect", hp, "folly hazptr", "`hazptr_holder`")
    versus("acquire, protect, release", "protect-acquire", hp, "folly hazptr", "`hazptr_holder`")
    versus("", "protect-acquire", hp, "folly hazptr_local", "`hazptr_local`")
    versus("allocate and retire with a deleter, beside a reader", "retire-deleter", "lull RCU", "folly RCU", "RCU")
    versus("", "retire-deleter", hp, "folly hazptr", "hazard pointers")
}

function folly_cells() {
    versus_heading()
    cell_rows("read and let go", "cell-1")
    cell_rows("the same on two threads", "cell-2")
    cell_rows("store, with no reader", "cell-store")
    cell_rows("make, read once and destroy", "cell-new")
}

function folly_queues() {
    versus_heading()
    queue_rows("one thread pushes and pops in turn", "queue-alone")
    queue_rows("one producer and one consumer", "queue-stream")
    queue_rows("four of each", "queue-crowd")
    queue_rows("one producer, and one consumer that waits", "queue-stream-waiting")
    queue_rows("four of each, and the consumers wait", "queue-crowd-waiting")
    queue_rows("wake a pop that has waited 1 µs, median (µs)", "queue-wake-1us", "median us")
    queue_rows("wake a pop that has waited 5 µs, median (µs)", "queue-wake-5us", "median us")
    queue_rows("wake a pop that has waited 1 ms, median (µs)", "queue-wake-1ms", "median us")
    queue_rows("make, push, pop and destroy", "queue-new")
}

function folly_maps() {
    versus_heading()
    map_rows("10,000 keys, lookups that find half", "map-10k-churn-uniform-0%")
    map_rows("the same with 50% inserts and erases", "map-10k-churn-uniform-50%")
    map_rows("10,000 keys, lookups that find all", "map-10k-assign-uniform-0%")
    map_rows("the same with 50% assignments", "map-10k-assign-uniform-50%")
    map_rows("5 million keys, lookups that find all", "map-5M-assign-uniform-0%")
    map_rows("the same with 50% assignments", "map-5M-assign-uniform-50%")
    map_rows("resident bytes for each of 5 million keys", "map-5M-memory", "bytes for each key")
    map_rows("make, set and find one key, and destroy", "map-new")
}

function life_row(label, contest, contender) {
    print "| " label " | " figure(contest, contender, "ns") " | " \
        figure(contest "-memory", contender, "bytes each") " | " \
        sprintf("%.1f", median(contest "-memory", contender, "MiB left")) " |"
}

function lives() {
    print "| Container | ns to make and drop | Bytes | MiB left |"
    print "|---|---|---|---|"
    life_row("`lull::cell<long>`", "life-cell", "lull cell")
    life_row("the same, detached", "life-cell", "lull detached")
    life_row("folly's `atomic_shared_ptr`", "life-cell", "folly atomic_shared_ptr")
    life_row("folly's `AtomicReadMostlyMainPtr`", "life-cell", "folly ReadMostly")
    life_row("an empty `lull::map`", "life-map", "lull::map")
    life_row("the same, detached", "life-map", "lull detached")
    life_row("folly's `ConcurrentHashMap`", "life-map", "folly ConcurrentHashMap")
    life_row("an empty `lull::queue`", "life-queue", "lull::queue")
    life_row("folly's `UMPMCQueue`", "life-queue", "folly UMPMCQueue")
}

function folly_summary(    map) {
    map = "folly ConcurrentHashMap"
    versus_heading()
    versus("read a cell (ns)", "cell-1", "lull cell", "folly ReadMostly", "`AtomicReadMostlyMainPtr`")
    versus("look up one of 10,000 keys (ns)", "map-10k-assign-uniform-0%", "lull::map find", map, "`ConcurrentHashMap`")
    versus("make and destroy a cell (ns)", "cell-new", "lull cell", "folly atomic_shared_ptr", "`atomic_shared_ptr`")
    versus("make a map of one key and destroy it (ns)", "map-new", "lull::map find", map, "`ConcurrentHashMap`")
}

# A row from the run beside the C libraries. A contender is a name, or nothing for an empty cell.
function peers_row(label, contest, contenders, metric, divisor, unit,    each, count, c) {
    count = split(contenders, each)
    for (c = 1; c <= count; c++)
        label = label " | " (each[c] == "" ? "" : \
            rounded(median("peers " contest, each[c], metric ? metric : "ns") / (divisor ? divisor : 1)) unit)
    gsub(/  +/, " ", label)
    print "| " label (label ~ / $/ ? "|" : " |")
}

function retire_remote(    allocators, a, suffix) {
    print "| Allocator | lull's deleter | lull RCU | liburcu's `call_rcu` | ck_epoch |"
    print "|---|---|---|---|---|"
    split("glibc,jemalloc,mimalloc", allocators)
    for (a = 1; a in allocators; a++) {
        suffix = a == 1 ? "" : "/" allocators[a]
        peers_row(allocators[a] " | the user's", "retire-remote" suffix, "lull RCU,liburcu memb,ck_epoch")
        peers_row("| the user's, at safe points", "retire-remote-safe" suffix, "lull RCU,,ck_epoch")
        peers_row("| a C++ destructor", "retire-remote-cxx" suffix, "lull RCU,liburcu memb,ck_epoch")
        peers_row("| `free`", "retire-remote-free" suffix, "lull RCU,,ck_epoch")
    }
}

function retire_beside_reader() {
    print "| Deleter | lull RCU | lull hazard pointers | liburcu | ck_epoch | ck_hp |"
    print "|---|---|---|---|---|---|"
    peers_row("`free`", "retire-free", FIVE)
    peers_row("`free`, when the reader visits every object", "retire-free-table", FIVE)
    peers_row("`free`, to two domains in turn", "retire-domains", "lull RCU,,,ck_epoch,")
    peers_row("`free`, to 64 cohorts in turn", "retire-cohorts", ",lull hazard pointers,,ck_epoch,")
    peers_row("the user's", "retire-deleter", "lull RCU,lull hazard pointers,liburcu memb,ck_epoch,")
}

function latency() {
    print "| Latency | lull RCU | lull hazard pointers | liburcu | ck_epoch | ck_hp |"
    print "|---|---|---|---|---|---|"
    peers_row("retire with `free`, p99 (µs)", "tail-free", FIVE, "p99 ns", 1000)
    peers_row("retire with `free`, p99.9 (µs)", "tail-free", FIVE, "p99.9 ns", 1000)
    peers_row("retire with the user's deleter, p99 (µs)", "tail-deleter", FIVE, "p99 ns", 1000)
    peers_row("retire with the user's deleter, p99.9 (µs)", "tail-deleter", FIVE, "p99.9 ns", 1000)
    peers_row("retire with the user's deleter, p99.999 (µs)", "tail-deleter", FIVE, "p99.999 ns", 1000)
    peers_row("from retire to reclaim at 50,000 a second, median (ms)", "delay", FIVE, "median ms")
    peers_row("the same, p99 (ms)", "delay", FIVE, "p99 ms")
}

function many_threads(    six) {
    six = FIVE ",pthread_rwlock"
    print "| Load | lull RCU | lull hazard pointers | liburcu | ck_epoch | ck_hp | `pthread_rwlock` |"
    print "|---|---|---|---|---|---|---|"
    peers_row("2 threads, 0.1% writes", "mix-0.1%", six, "ns each")
    peers_row("2 threads, 10% writes", "mix-10%", six, "ns each")
    peers_row("2 threads, 50% writes", "mix-50%", six, "ns each")
    peers_row("8 threads, 10% writes", "threads-8", six, "ns each")
    peers_row("64 threads, 10% writes", "threads-64", six, "ns each")
    peers_row("1,000 threads, 10% writes", "threads-1000", six, "ns each")
}

function hazard_pointers(    two) {
    two = "lull hazard pointers,ck_hp,"
    print "| Work | lull | ck_hp | xenium |"
    print "|---|---|---|---|"
    peers_row("protect and reset", "protect", two "xenium hazard_pointer")
    peers_row("acquire, protect, release", "protect-acquire", two "xenium hazard_pointer")
    peers_row("the same while holding 1,000 others", "protect-holding", "lull with 1000 held,ck_hp,")
    peers_row("the same in a created domain", "protect-domain", two)
    peers_row("the same with three at once", "protect-three", two)
}

function headlines(    three) {
    three = "lull RCU,liburcu memb,ck_epoch"
    print "| Work | lull | liburcu | Concurrency Kit |"
    print "|---|---|---|---|"
    peers_row("malloc and retire with a deleter, the reclaimer on another core", "retire-remote", three, "ns", 1, " ns")
    peers_row("the same in a thread that calls `lull_safe_point`", "retire-remote-safe", "lull RCU,,ck_epoch", "ns", 1, " ns")
    peers_row("synchronize beside threads that sleep", "synchronize-sleepers", three, "us", 1, " µs")
    peers_row("RCU lock, load, unlock", "read", three, "ns", 1, " ns")
    peers_row("protect and reset", "protect", "lull hazard pointers,,ck_hp", "ns", 1, " ns")
}

function table(name) {
    if (name ~ /^sustained-(memory|time|tail)$/) sustained_table(substr(name, length("sustained-") + 1))
    else if (name == "sustained-summary") sustained_summary()
    else if (name == "folly-schemes") folly_schemes()
    else if (name == "folly-cells") folly_cells()
    else if (name == "folly-queues") folly_queues()
    else if (name == "folly-maps") folly_maps()
    else if (name == "retire-remote") retire_remote()
    else if (name == "retire-beside-reader") retire_beside_reader()
    else if (name == "latency") latency()
    else if (name == "many-threads") many_threads()
    else if (name == "hazard-pointers") hazard_pointers()
    else if (name == "headlines") headlines()
    else if (name == "lives") lives()
    else if (name == "folly-summary") folly_summary()
    else if (name == "sustained-method") print "Measured on " machine ".\n" rounds_sentence()
    else fail("there is no table called " name)
}

function rounds_sentence() {
    return sustained_rounds == 1 ? "Each figure is from one run." : \
        sustained_rounds == 2 ? "Each figure is the lower of two runs." : \
        "Each figure is the median of " sustained_rounds " runs."
}

BEGIN {
    FS = ","
    FIVE = "lull RCU,lull hazard pointers,liburcu memb,ck_epoch,ck_hp"
    split("2,8,64,200,1000", THREADS)
    split("48B,4KiB", SIZES)
    split("48 B,4 KiB", SIZE_LABELS)
    split("ck_epoch,lull RCU deleter,lull RCU free,lull hazptr deleter,lull hazptr free,ck_hp," \
          "liburcu memb,folly RCU,folly hazptr,folly hazptr without Init", CONTENDERS)
    split("ck_epoch;lull RCU;lull RCU, `free`;lull hazard pointers;lull hazard pointers, `free`;ck_hp;" \
          "liburcu;folly RCU;folly hazard pointers;the same without `folly::Init`", LABELS, ";")
}

FILENAME ~ /\.csv$/ {
    medians[(FILENAME ~ /peers/ ? "peers " : "") $1, $2, $3] = $4 + 0
    notes[$1, $2] = $8
    if ($1 ~ /^sustained/ && $9 > sustained_rounds)
        sustained_rounds = $9
    next
}

/^<!-- end -->$/ { inside = 0 }

!inside { print }

/^<!-- table: [a-z-]+ -->$/ {
    split($0, words, " ")
    print ""
    table(words[3])
    print ""
    inside = 1
}
