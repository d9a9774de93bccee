#!lua flags=no-writes
-- Return the id from which some consumer group has yet to acknowledge a stream's updates, or nil with no group.
local stream = key(args.stream)
local ms, sequence = acknowledged_by_all(stream, groups_of(stream))
if ms == math.huge then return false end
return entry_id(ms, sequence)
