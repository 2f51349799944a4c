"""From what the tracks believe to the one estimate that is published. See docs/safety.md.

life       a distribution of remaining life, and the ways to join two
outlook    what a track gives: a size, a life, and findings
proof      good news about one crack that is still unconfirmed: a stall, a fall, a sensor that reads less
           (its parts are in stall, gaps and watched)
new_load   the same for a load of a new form
trend      what the readings say with no model at all
damage     the one failure latch
combine    one outlook from a track's doubts, from several sites, and from a shaker
stage      builds the estimate
findings   each flag's code, wording, lifetime and alert
policy     the constants of judgement, and the rules that a benchmark can switch off
"""
