"""Solving a small integer programme with HiGHS.

This calls HiGHS through its own package. SciPy's `milp` warns of an option that is needed here, and
its `LinearConstraint` turns warnings into errors for every thread, so two workshops could trip each other.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitplan.workshop.floor import tuning

Floats = NDArray[np.float64]


class Rows(NamedTuple):
    """The constraints `least <= matrix @ x <= most`."""

    matrix: Floats
    least: Floats
    most: Floats


def minimise(
    costs: Floats, upper_bounds: Floats, is_integer: NDArray[np.bool_], rows: Rows, gap: float
) -> Floats | None:
    """Return the cheapest x between 0 and its bounds, to within `gap`, or None if none was found."""
    # These are slow to load, and no command needs them.
    import highspy
    from scipy.sparse import csc_array

    matrix = csc_array(rows.matrix)
    programme = highspy.HighsLp()
    programme.num_row_, programme.num_col_ = matrix.shape
    programme.col_cost_ = costs
    programme.col_lower_ = np.zeros(len(costs))
    programme.col_upper_ = upper_bounds
    programme.row_lower_ = rows.least
    programme.row_upper_ = rows.most
    programme.a_matrix_.format_ = highspy.MatrixFormat.kColwise
    programme.a_matrix_.start_ = matrix.indptr.tolist()
    programme.a_matrix_.index_ = matrix.indices.tolist()
    programme.a_matrix_.value_ = matrix.data.tolist()
    programme.integrality_ = [highspy.HighsVarType(int(flag)) for flag in is_integer]

    solver = highspy.Highs()
    solver.setOptionValue("log_to_console", False)
    solver.setOptionValue("mip_max_nodes", tuning.MOST_NODES)
    solver.setOptionValue("mip_rel_gap", gap)
    # On programmes as small as these, the next two would take most of the time.
    solver.setOptionValue("presolve", "off")
    solver.setOptionValue("mip_heuristic_run_feasibility_jump", False)
    solver.passModel(programme)
    solver.run()

    solution = solver.getSolution()
    if not solution.value_valid:
        return None
    return np.array(solution.col_value)
