#!lua flags=no-writes
-- The id from which some consumer group has yet to acknowledge plan updates. Nil with no group.
local ms, sequence = acknowledged_by_all(key('plan-update'), groups_of(key('plan-update')))
return ms ~= math.huge and whole(ms) .. '-' .. whole(sequence)
