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
    versus("", contest, "lull::queue", "folly MPMCQueue", "`MPMCQueue`", metric)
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
    queue_rows("wake a pop that has waited 1 µs, median (µs)", "queue-wake-1us", "median us")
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
    versus("make and destroy a map (ns)", "map-new", "lull::map find", map, "`ConcurrentHashMap`")
}

function table(name) {
    if (name ~ /^sustained-(memory|time|tail)$/) sustained_table(substr(name, length("sustained-") + 1))
    else if (name == "sustained-summary") sustained_summary()
    else if (name == "folly-schemes") folly_schemes()
    else if (name == "folly-cells") folly_cells()
    else if (name == "folly-queues") folly_queues()
    else if (name == "folly-maps") folly_maps()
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
