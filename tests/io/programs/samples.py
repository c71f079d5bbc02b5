"""Small programs whose answers are known."""

# Maximise 3x + 5y + 10. At (2, 6) the value is 46, and the rows' multipliers are 0, 1.5 and −1.
WORKSHOP = """\
NAME WORKSHOP
OBJSENSE MAX
ROWS
 N profit
 L wood
 L metal
 G hours
COLUMNS
 x profit 3 wood 1
 x hours -3
 y profit 5 metal 2
 y hours -2
RHS
 rhs wood 4 metal 12
 rhs hours -18 profit -10
BOUNDS
 UP bnd y 100
ENDATA
"""

WORKSHOP_LP = """\
Maximize
 profit: 3 x + 5 y + 10
Subject To
 wood: x <= 4
 metal: 2 y <= 12
 hours: -3 x - 2 y >= -18
Bounds
 y <= 100
End
"""

# Every kind of row, and a bound. At (1, 2, 3, 1) the value is 7.5; the multipliers are 2 for
# `total`, −3 for `band`, 0 for the others, and −4 for the lower bound of w.
MIXED_LP = """\
Minimize
 cost: 0 x - 4 y - 5 z + 3 w + 20.5 - 1 + [ x^2 + y^2 + z^2 + w^2 ] / 2 + 0.5
Subject To
 slack: x + y <= 50
 total: x + y + z = 6
 band: 1 <= x <= 5
 floor: y + z >= -7
Bounds
 x free
 w >= 1
End
"""

INFEASIBLE_LP = "min\n x + y\nst\n high: x + y >= 3\n low: x + 2 y <= 2\nend\n"
UNBOUNDED_LP = "max\n x + y\nst\n gap: x - y <= 1\nend\n"

# Minimise x1 + x2 with [[x1, 1], [1, x2]] ⪰ 0, x1 ≥ 2, x2 ≥ 0 and x1 ≤ 9: 2.5, at (2, 0.5).
HYPERBOLA = """\
"A dense block between a diagonal one and one of order 1
2 = mDIM
3 = nBLOCK
(-2, 2, 1) = bLOCKsTRUCT
{1.0, 1.0}
0 1 1 1 2
0 2 1 2 -1
0 3 1 1 -9
1 1 1 1 1
1 2 1 1 1
1 3 1 1 -1
2 1 2 2 1
2 2 2 2 1
"""
