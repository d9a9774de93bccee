"""Turns a vehicle's assessment into a dated plan, and says whether that plan is worth publishing.

Start at `planner.plan_vehicle`.

    planner     runs the steps below
    problem     states the engine's problem, and puts its answer on the calendar
    paused      plans through lay-ups and the ends of seasons
    undated     finds a visit for each work request that has no date
    idle_hours  moves visits into the hours in which a vehicle with no workshop stands anyway
    under_way   finds the visit that has begun, which is not planned again
    limits      follows each component's limit through a list of visits
    cutting     ends the plan where its rules could no longer be kept
    last_starts gives each visit its last start, and finds those that are late
    identity    carries visits' ids over from the published plan
    warnings    lists what a person should know about the vehicle
    news        compares the new plan with the published one
    dated       defines the plan as it is stored
"""
