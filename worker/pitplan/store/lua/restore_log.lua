#!lua
-- Put part of a workshop's log back from a backup.
local forget_before = 0
log_visits(args.workshop, args.visits, forget_before)
