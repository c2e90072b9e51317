"""Hamilton-Jacobi games: how they are stated, solved, stored and played. Read `game` first.

- Stated: `game`, on a `grid`. A wind that is not additive is cut into `cases`, and `gust` limits what they leave.
  `symbolic` gives its equations to sympy.
- Solved: `solver` drives `iteration`, whose inner loop is `sweep`. `structure` finds what makes a game
  cheap, and `slabs` and `moves` lay out its values and its steps for that loop.
- Stored: a `value` function for each subsystem, together in a `table`. An elastic table has a `ladder` of them.
- Played: `control` picks controls, by `lookup` in the stored values.
"""
