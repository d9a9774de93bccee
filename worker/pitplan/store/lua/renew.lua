#!lua flags=allow-oom
-- Extend the lease on one that is slow to plan. A lease that has passed to another worker stays that worker's.
local _, token, length = read_lease(args.id)
if token == args.token and length then
  write_lease(args.id, token, length)
end
