"""Where things are in the code of a vine.

After the header come the offsets of its plans, the address of a joint fit, and a table of pieces.
A piece is one bivariate copula: an edge has one, or one for each bin of its conditioning variable.
A piece holds the offsets of its code, theta and par, and the top of its bin as a double.

A plan is a straight-line program over working columns, of which the first d hold the input. It
lists the number of steps, the number of columns, the d columns of the result, and the steps. A
step applies the pair slot `OPERATION` of `COUNT` pieces from `PIECE` on to the columns `GIVEN` and
`VALUE`, choosing the piece by the column `HUB`, and writes the column `OUT`. A DENSITY step adds
to the log density instead, and its `OUT` says whether a later step uses the same edge.
"""

from fastcop._kernels.copulas.program import DIM, HEADER
from fastcop._kernels.runtime.jit import Longs, inline
from fastcop._kernels.runtime.memory import at

SAMPLE_PLAN, DENSITY_PLAN, FORWARD_PLAN, INVERSE_PLAN, ORTHANT_PLAN = range(HEADER, HEADER + 5)
RESTRICTED_PLAN, JOINT_PLAN, JOINT, N_PIECES, PIECES = range(HEADER + 5, HEADER + 10)

CODE, THETA, PAR, TOP, PIECE_SIZE = range(5)
N_STEPS, N_COLUMNS, RESULTS = range(3)
OPERATION, PIECE, COUNT, GIVEN, VALUE, HUB, OUT, STEP_SIZE = range(8)
LIMIT, DRAW = -1, -2
"""Operations on the variable whose number is in PIECE: write its limit in an orthant, and draw
from one side of the conditional probability in VALUE."""


@inline
def piece_of(code: Longs, k: int) -> Longs:
    """Return entry k of the table of pieces."""
    return at(code, PIECES + k * PIECE_SIZE)


@inline
def step_of(code: Longs, plan: Longs, k: int) -> Longs:
    """Return step k of a plan."""
    return at(plan, RESULTS + code[DIM] + k * STEP_SIZE)
