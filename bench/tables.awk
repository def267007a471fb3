# Prints a page with its marked tables made anew, for tools/bench-docs.sh:
#     awk -v machine=DESCRIPTION -f bench/tables.awk RESULTS.csv PAGE.md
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

# A row with a cell for each contender. That is a name, or nothing for an empty cell.
# `last` is one more cell, or "-" for an empty one.
function peers_row(label, contest, contenders, metric, divisor, unit, last,    each, count, c) {
    count = split(contenders, each)
    for (c = 1; c <= count; c++)
        label = label " | " (each[c] == "" ? "" : \
            rounded(median(contest, each[c], metric ? metric : "ns") / (divisor ? divisor : 1)) unit)
    if (last)
        label = label " | " (last == "-" ? "" : last)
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

function grace_row(label, contest, contenders, metric,    fences) {
    fences = (contest SUBSEP "lull RCU" SUBSEP "lull's fences in 100")
    peers_row(label, contest, contenders, metric, 1, "", fences in medians ? rounded(medians[fences]) : "-")
}

function grace_periods(    three, two) {
    three = "lull RCU,liburcu memb,ck_epoch"
    two = "lull RCU,liburcu memb,"
    print "| Beside | lull | liburcu | ck_epoch | lull's heavy fences in 100 calls |"
    print "|---|---|---|---|---|"
    grace_row("4 threads that read every 100 ms", "synchronize-sleepers", three, "us")
    grace_row("4 event loops that wake every 150 µs", "synchronize-loops", three, "us")
    grace_row("a thread that runs and does not read", "synchronize-silent", three, "us")
    grace_row("a busy reader", "synchronize-busy", three, "us")
    grace_row("a busy reader, shared among 8 callers", "storm-8", two, "us each")
    grace_row("a busy reader, shared among 64 callers", "storm-64", two, "us each")
    grace_row("a busy reader, shared among 1,000 callers", "storm-1000", two, "us each")
}

function sections(    three) {
    three = "lull RCU,liburcu memb,ck_epoch"
    print "| Section | lull | liburcu | ck_epoch |"
    print "|---|---|---|---|"
    peers_row("outermost", "read", three)
    peers_row("the same, for liburcu's qsbr flavour", "read", ",liburcu qsbr,")
    peers_row("inside a `-fPIC` shared object", "read-pic", "lull RCU,liburcu memb,")
    peers_row("nested in another", "read-nested", three)
    peers_row("in a created domain", "read-domain", three)
    peers_row("in each of 64 domains in turn; the peers have one", "read-domains", three)
    peers_row("under a guard; ck_epoch has a plain section", "read-guard", "lull RCU,,ck_epoch")
    peers_row("followed by `lull_rcu_idle`; likewise", "read-hint", "lull RCU,,ck_epoch")
}

function rest_row(label, contest, ours, theirs, peer, metric) {
    metric = metric ? metric : "ns"
    print "| " label " | " figure(contest, ours, metric) " | " peer " | " figure(contest, theirs, metric) " |"
}

function copy_row(label, size) {
    rest_row("bytewise load of " label " (ns)", "copy-" size, "lull_memcpy_load", "memcpy", "`memcpy`", "0 and 0 ns")
    rest_row("bytewise store of " label " (ns)", "copy-" size, "lull_memcpy_store", "memcpy", "`memcpy`", "0 and 0 ns")
}

function the_rest() {
    print "| Work | lull | Peer | Peer's figure |"
    print "|---|---|---|---|"
    rest_row("seqlock read of 32 bytes (ns)", "seqlock-read", "lull_seqlock", "ck_sequence", "ck_sequence")
    rest_row("seqlock write (ns)", "seqlock-write", "lull_seqlock", "ck_sequence", "ck_sequence and a spinlock")
    rest_row("`apply` on one value (ns)", "apply", "lull apply", "pthread_mutex", "a bare mutex")
    copy_row("64 bytes", 64)
    copy_row("1 KiB", 1024)
    copy_row("16 KiB", 16384)
    rest_row("a section through the C++ headers (ns)", "cxx-read", "lull in C++", "lull in C", "lull's C calls")
    rest_row("acquire, protect, release through them (ns)", "cxx-acquire", "lull in C++", "lull in C", "lull's C calls")
    rest_row("memory for a thread, with its stack (KiB)", "footprint", "lull RCU", "liburcu memb", "liburcu",
        "KiB for each thread")
}

function cell_reads(    three) {
    three = "lull cell,lull hazard pointer,atomic<shared_ptr>"
    print "| Readers | `lull::cell` | a bare hazard pointer | `std::atomic<std::shared_ptr>` |"
    print "|---|---|---|---|"
    peers_row("1", "cell-1", three)
    peers_row("2", "cell-2", three)
}

function queues(    six) {
    six = "lull queue,lull::queue,TBB,ck_hp_fifo,moodycamel,a deque and a mutex"
    print "| Use | `lull_queue` | `lull::queue` | TBB | ck | moodycamel | a deque and a mutex |"
    print "|---|---|---|---|---|---|---|"
    peers_row("one producer and one consumer", "queue-stream", six)
    peers_row("four of each", "queue-crowd", six)
    peers_row("one thread pushes a million, then pops them", "queue-backlog", six)
    peers_row("one thread pushes and pops in turn", "queue-alone", six)
    peers_row("two threads do", "queue-turns", six)
}

function map_mixes(kind,    sizes, draws, writes, s, d, w) {
    split("10k,5M", sizes)
    split("uniform,skewed", draws)
    split("0%,5%,50%", writes)
    print "| Keys | Drawn | Writes | `find` | `lookup` | TBB | libcuckoo |"
    print "|---|---|---|---|---|---|---|"
    for (s = 1; s in sizes; s++)
        for (d = 1; d in draws; d++)
            for (w = 1; w in writes; w++)
                peers_row((d + w > 2 ? "" : s == 1 ? "10,000 " : "5 million ") "| " \
                    (w > 1 ? "" : d == 1 ? "evenly " : "skewed ") "| " writes[w],
                    "map-" sizes[s] "-" kind "-" draws[d] "-" writes[w], "lull::map find,lull::map lookup,TBB,libcuckoo")
}

function large_map() {
    print "| At 5 million keys | lull | TBB | libcuckoo |"
    print "|---|---|---|---|"
    peers_row("resident bytes for each key", "map-5M-memory", "lull::map find,TBB,libcuckoo", "bytes for each key")
    peers_row("one thread, `lull_map_lookup` (ns)", "map-5M-batch", "lull_map_lookup,,", "ns for each")
    peers_row("one thread, `lull_map_lookup_many` of 32 (ns for each)", "map-5M-batch", "lull_map_lookup_many,,",
        "ns for each")
}

function c_map_rows(size, keys,    rows, labels, r) {
    split("lookup present,lookup absent,lookup 2 threads,replace,the same 2 threads,insert from empty," \
          "remove to empty,bytes for each key", rows)
    split("look up a present key;look up an absent key;look up, 2 threads;replace;remove and insert, 2 threads;" \
          "insert from empty;remove until empty;bytes for each key", labels, ";")
    for (r = 1; r in rows; r++)
        peers_row((r == 1 ? size " " : "") "| " labels[r], "c-map-" keys, "lull,cds_lfht,cds_lfht presized,rwlock", rows[r])
}

function c_map() {
    print "| Keys | Work | lull | `cds_lfht` | `cds_lfht`, sized in advance | locked table |"
    print "|---|---|---|---|---|---|"
    c_map_rows("1,000", 1000)
    c_map_rows("10 million", 10000000)
}

# `peers` are the contenders of liburcu, Concurrency Kit and folly.
function choice_row(label, contest, ours, peers, metric) { peers_row(label, contest, ours "," peers, metric) }

function choices(    rcu, hazptr) {
    rcu = "liburcu memb,ck_epoch,folly RCU"
    hazptr = ",ck_hp,folly hazptr"
    print "| What you pay | lull | liburcu | Concurrency Kit | folly |"
    print "|---|---|---|---|---|"
    choice_row("a read under RCU (ns)", "read", "lull RCU", rcu)
    choice_row("a read under a hazard pointer (ns)", "protect-acquire", "lull hazard pointers", hazptr)
    choice_row("a retire with your deleter (ns)", "retire-remote", "lull RCU", rcu)
    choice_row("waiting for readers, one of them busy (µs)", "synchronize-busy", "lull RCU", rcu, "us")
    print "| memory under load, 64 threads and 48 B objects (MiB) | " peaks("sustained-64x48B") " |"
    choice_row("each operation in that load (ns)", "sustained-64x48B", "lull RCU deleter", rcu, "ns each")
    choice_row("a retire in that load, 99.9th percentile (µs)", "sustained-64x48B", "lull RCU deleter", rcu,
        "retire p99.9 us")
    print "| memory under load, 2 threads and 4 KiB objects (MiB) | " peaks("sustained-2x4KiB") " |"
    choice_row("each operation in that load (ns)", "sustained-2x4KiB", "lull RCU deleter", rcu, "ns each")
}

function peaks(contest) {
    return peak(contest, "lull RCU deleter") " | " peak(contest, "liburcu memb") " | " peak(contest, "ck_epoch") \
        " | " peak(contest, "folly RCU")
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
    else if (name == "choices") choices()
    else if (name == "grace-periods") grace_periods()
    else if (name == "sections") sections()
    else if (name == "the-rest") the_rest()
    else if (name == "cell-reads") cell_reads()
    else if (name == "queues") queues()
    else if (name ~ /^map-(churn|assign)$/) map_mixes(substr(name, length("map-") + 1))
    else if (name == "large-map") large_map()
    else if (name == "c-map") c_map()
    else if (name == "folly-summary") folly_summary()
    else if (name == "machine") print "The machine has " machine "."
    else if (name == "sustained-method") print rounds_sentence()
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
    medians[$1, $2, $3] = $4 + 0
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
