# Draws docs/performance.svg: awk -f bench/chart.awk results.csv
# Each bar is a peer's time as a multiple of lull's, on a logarithmic scale. The last is the largest
# loss in the first figure of any contest, so that the choice of the others cannot hide it. The
# sustained loads and folly have tables of their own, and are left out.
function x_of(ratio) { return 560 + 62 * log(ratio) }

function text(x, y, anchor, words) {
    printf "<text x='%.1f' y='%d' text-anchor='%s'>%s</text>\n", x, y, anchor, words
}

function box(x, y, width, colour) {
    printf "<rect x='%.1f' y='%d' width='%.1f' height='16' fill='%s'/>\n", x, y, width, colour
}

function bar(contest, peer, label) {
    if (!((contest, peer) in ratios)) {
        print "the results have no " peer " in " contest >"/dev/stderr"
        exit 1
    }
    labels[++rows] = label ", against " peer
    lengths[rows] = ratios[contest, peer]
}

function draw_bar(row,    ratio, x, y, even) {
    ratio = lengths[row]
    x = x_of(ratio)
    y = 34 + 24 * row
    even = x_of(1)
    text(x_of(0.1) - 10, y + 13, "end", labels[row])
    box(x < even ? x : even, y, x < even ? even - x : x - even, x < even ? SLOWER : FASTER)
    text(x < even ? x - 5 : x + 5, y + 13, x < even ? "end" : "start",
        sprintf(ratio < 1 ? "%.2f" : ratio < 10 ? "%.1f" : "%.0f", ratio))
}

function draw_scale(bottom,    marks, count, i) {
    count = split("0.1 0.3 1 3 10 30 100", marks, " ")
    for (i = 1; i <= count; i++) {
        printf "<path d='M%.1f 52V%d' stroke='%s'/>\n", x_of(marks[i]), bottom,
            marks[i] == 1 ? "black" : "#ddd"
        text(x_of(marks[i]), bottom + 16, "middle", marks[i] "×")
    }
}

BEGIN {
    FS = ","
    FASTER = "#2b6cb0"
    SLOWER = "#c0652b"
}

NR > 1 && !(($1, $2) in ratios) {
    ratios[$1, $2] = $7
    peer = $2 ~ /^(liburcu|ck_|xenium|pthread_|TBB|libcuckoo|moodycamel|a deque)/
    if (peer && $1 !~ /^sustained/ && (!worst_peer || $7 < ratios[worst_contest, worst_peer])) {
        worst_contest = $1
        worst_peer = $2
        worst_metric = $3
    }
}

END {
    bar("retire-remote", "liburcu memb", "retire, reclaimer on another core")
    bar("retire-remote", "ck_epoch", "the same")
    bar("retire-remote-safe", "ck_epoch", "the same with safe points")
    bar("synchronize-sleepers", "liburcu memb", "synchronize beside sleepers")
    bar("synchronize-loops", "liburcu memb", "synchronize beside event loops")
    bar("synchronize-busy", "liburcu memb", "synchronize beside a busy reader")
    bar("synchronize-busy", "ck_epoch", "the same")
    bar("read", "liburcu memb", "RCU lock, load, unlock")
    bar("read-pic", "liburcu memb", "the same in a shared object")
    bar("read-domain", "liburcu memb", "the same in a created domain")
    bar("protect", "ck_hp", "protect and reset")
    bar("protect-acquire", "ck_hp", "acquire, protect, release")
    bar("threads-64", "ck_epoch", "64 threads, 10% writes")
    bar(worst_contest, worst_peer, "worst loss: " worst_contest " (" worst_metric ")")

    bottom = 56 + 24 * rows
    printf "<svg xmlns='http://www.w3.org/2000/svg' width='900' height='%d'", bottom + 30
    print " font-family='sans-serif' font-size='13'>"
    print "<rect width='100%' height='100%' fill='white'/>"
    text(x_of(0.1) - 10, 32, "end", "lull's speed as a multiple of a peer's, on a logarithmic scale")
    box(x_of(0.1) + 10, 19, 16, SLOWER)
    text(x_of(0.1) + 32, 32, "start", "the peer is faster")
    box(x_of(1) + 20, 19, 16, FASTER)
    text(x_of(1) + 42, 32, "start", "lull is faster")
    draw_scale(bottom)
    for (row = 1; row <= rows; row++)
        draw_bar(row)
    print "</svg>"
}
