#!lua
-- Put part of a workshop's log back from a backup.
log_visits(args.workshop, args.visits, 0)
