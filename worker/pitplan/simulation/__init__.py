"""Follow plans for years, and count what they cost.

| Question | Start at |
|---|---|
| Which policy is cheapest for this catalogue? | `comparison.compare` |
| How many bays and mechanics does the fleet need? | `bays.follow_calendar` |
| What would the fleet's own past have cost under pitplan? | `backtest.Backtest` |

Each runs the loop in `fleet/following.py`. Times are in days, unless a name ends in `_ms`.
"""
