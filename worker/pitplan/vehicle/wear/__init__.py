"""Works out how old each component is, and when its rules make it due.

`assessment.assess` is the way in. For each component it goes through these modules, in this order:

    component_history   picks out the records, deferrals and work requests that name it
    ages                works out its use since its last renewal
    measured, windows   read its gauge, and its rules by date
    present_life        puts all that together
    limits              says where each rule ends that life: the one source of limits
    rest_days           moves a near limit for the vehicle's days of rest
    clocking, margins   turn its limits into days for the engine, and keep some in hand
    pauses, seasons     move a limit out of a lay-up, or into its season
    due                 runs the steps above, and says when it is due

`replay` asks `limits` again for each past life, for reports and backtests. `timeline` gives it a component's
history at any date, and `overruns` measures a life against the answer.

`stops` and `opportunities` put the vehicle's stops on the engine's clocks. `silence` says when its telemetry
has stopped, and `stay` if it is at the workshop. `stranded` drops a deferral whose pin has gone.
"""
