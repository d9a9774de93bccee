"""Run the hot loops, compiled by Numba.

They use plain loops over the tables laid out in `tables`: slices and most NumPy functions would
multiply the time that the first compilation takes.

    Groundwork      tables, jit, tuning; timeline (the two clocks), lives (one component), links
    Prices          pricing, which fills in each component's interval and share of the set-up
    The recursion   recursion, which uses candidates, upcoming and beam
    The search      search, which tries moves (made with editing), then lets the tasks adapt (assignment,
                    routes, packing, sharing), then the dates, and keeps what objective prices lower
    Afterwards      waiting, report
"""
