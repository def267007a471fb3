# Draws docs/performance.svg: awk -f bench/chart.awk results.csv
# Each bar is a peer's time as a multiple of lull's, on a logarithmic scale.
function bar(contest, peer, label, ours,    ratio, x, y) {
    ratio = ratios[contest, peer] / (ours ? ratios[contest, ours] : 1)
    x = 330 + 60 * log(ratio)
    y = 40 + 26 * rows++
    printf "<text x='270' y='%d' text-anchor='end'>%s</text>\n", y + 13, label
    printf "<rect x='%.1f' y='%d' width='%.1f' height='18' fill='%s'/>\n", (x < 330 ? x : 330), y,
        (x < 330 ? 330 - x : x - 330), (x < 330 ? "#c0652b" : "#2b6cb0")
    printf "<text x='%.1f' y='%d'>%s times %s</text>\n", (x < 330 ? 330 : x) + 6, y + 13,
        sprintf(ratio < 10 ? "%.2f" : "%.0f", ratio), peer
}

BEGIN { FS = "," }
{ ratios[$1, $2] = $7 }
END {
    print "<svg xmlns='http://www.w3.org/2000/svg' width='840' height='340' font-family='sans-serif' font-size='13'>"
    print "<rect width='840' height='340' fill='white'/>"
    print "<text x='420' y='22' text-anchor='middle' font-size='15'>Speed of lull, as a multiple of a peer's (logarithmic)</text>"
    bar("read", "liburcu memb", "RCU lock, load, unlock")
    bar("read-pic", "liburcu memb", "the same in a shared object")
    bar("protect", "ck_hp", "protect and reset")
    bar("protect-acquire", "ck_hp", "acquire, protect, release")
    bar("synchronize-busy", "liburcu memb", "synchronize, busy reader")
    bar("synchronize-busy", "ck_epoch", "the same")
    bar("synchronize-silent", "liburcu memb", "synchronize, silent thread")
    bar("retire-free", "ck_epoch", "RCU retire with free")
    bar("retire-free", "ck_epoch", "hazard-pointer retire with free", "lull hazard pointers")
    bar("retire-deleter", "liburcu memb", "retire with a deleter")
    bar("retire-deleter", "ck_epoch", "the same")
    print "<path d='M330 34V328' stroke='black'/></svg>"
}
