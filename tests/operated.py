"""Seeded random towns that run over time: pumps, tanks, patterns, controls, rules and leaks."""

import random


def _controls(rng, side, sensors):
    low, high, sensor = rng.uniform(1.5, 2.5), rng.uniform(3.5, 4.8), f"J{rng.randrange(side * side)}"
    return rng.choice(
        [
            f"[CONTROLS]\nLINK Lift OPEN IF NODE T1 BELOW {low:.2f}\nLINK Lift CLOSED IF NODE T1 ABOVE {high:.2f}\n",
            f"[RULES]\nRULE a\nIF TANK T1 LEVEL BELOW {low:.2f}\nOR SYSTEM CLOCKTIME < 4 AM\nTHEN PUMP Lift STATUS IS "
            f"OPEN\n"
            f"RULE b\nIF TANK T1 LEVEL ABOVE {high:.2f}\nTHEN PUMP Lift STATUS IS CLOSED\nPRIORITY 2\n",
            "[RULES]\nRULE a\nIF TANK T1 DRAINTIME < 9\nOR TANK T2 HEAD <= 42\nAND SYSTEM DEMAND > 10\n"
            "THEN PUMP Lift SETTING IS 1.1\nELSE PUMP Lift SETTING IS 0.9\n",
        ]
    ) + rng.choice(
        [
            f"[CONTROLS]\nLINK Spare OPEN IF NODE {sensor} BELOW 12\n" * sensors,
            "[CONTROLS]\nLINK Spare OPEN AT TIME 2:20\nLINK Spare CLOSED AT CLOCKTIME 7:45 AM\nLINK Inlet 25 AT "
            "TIME 3\n",
            "[RULES]\nRULE c\nIF PUMP Lift STATUS IS CLOSED\nAND PIPE ToT2 FLOW > 6\nTHEN PIPE Spare STATUS IS OPEN\n"
            "RULE d\nIF SYSTEM TIME = 5:30\nTHEN VALVE Inlet STATUS IS CLOSED\nAND PIPE Spare STATUS IS OPEN\n",
        ]
    )


def operated_town(seed, side=4, sensors=True):
    """Without `sensors`, which can go dry, it has nothing on which EPANET is known to be wrong."""
    rng, nodes = random.Random(seed), [f"J{number}" for number in range(side * side)]
    lines = ["[JUNCTIONS]", "Above 0 0", "Below 0 0"]
    lines += [f"{node} {rng.uniform(0, 18):.2f} {rng.uniform(0.3, 3):.2f} {rng.choice('AB')}" for node in nodes]
    lines += ["[RESERVOIRS]", "Well 0", f"Lake {rng.uniform(55, 70):.2f} Tide", f"Pond {rng.uniform(38, 46):.2f}"]
    lines += [
        "[TANKS]",
        f"T1 40 3 0.5 5 {rng.uniform(8, 14):.2f} 0 * {rng.choice(['YES', 'NO'])}",
        "T2 39 2 1 6 10 0 Bowl",
    ]
    edges = [(n, n + 1) for n in range(len(nodes)) if (n + 1) % side]
    edges += [(n, n + side) for n in range(len(nodes) - side) if n % side == 0 or rng.random() < 0.4]
    pipes = [(f"L{number}", nodes[a], nodes[b], "") for number, (a, b) in enumerate(edges)]
    pipes += [("ToT1", "T1", nodes[0], ""), ("ToT2", "T2", nodes[-1], ""), ("Feed", "Lake", "Above", "")]
    pipes += [("Drop", "Below", rng.choice(nodes), ""), ("Spare", "Pond", rng.choice(nodes), "0 CLOSED")]
    lines += ["[PIPES]"]
    lines += [
        f"{name} {a} {b} {rng.uniform(200, 700):.0f} {rng.choice([100, 150])} 110 {rest}" for name, a, b, rest in pipes
    ]
    lines += ["[PUMPS]", f"Lift Well {nodes[1]} HEAD Duty {rng.choice(['', '', 'PATTERN Speed'])}"]
    lines += ["[VALVES]", f"Inlet Above Below 150 {rng.choice(['PRV 42', 'FCV 8', 'TCV 300'])}"]
    lines += ["[CURVES]", f"Duty {rng.uniform(12, 30):.1f} 48", "Bowl 0 0", "Bowl 2 90", "Bowl 6 600", "[PATTERNS]"]
    for name, low, high in (("A", 0.3, 1.8), ("B", 0, 1.4), ("Tide", 0.95, 1.05), ("Speed", 0.9, 1.1)):
        lines.append(" ".join([name, *(f"{rng.uniform(low, high):.3f}" for _ in range(7))]))
    if seed % 3 == 0:
        lines += [
            "[EMITTERS]",
            f"{rng.choice(nodes)} 0.2",
            "[LEAKAGE]",
            *(f"L{n} {rng.uniform(0, 4):.2f} 0.05" for n in range(8)),
        ]
    lines += [
        "[TIMES]",
        f"Hydraulic Timestep 0:{rng.choice([15, 20, 30])}",
        "Start ClockTime 2 AM",
        "[OPTIONS]",
        "Units LPS",
    ]
    return "\n".join([*lines, _controls(rng, side, sensors)])
