#!lua
-- Whether anything is still to be done for one vehicle and its workshop. A reading of the vehicle's need not wait.
for _, topic in ipairs(args.topics) do
  local group = groups_of(key(topic))[args.group]
  local ms, sequence = 0, 0
  if group then ms, sequence = first_unacknowledged(key(topic), group) end
  -- Other events may never stop coming, so only those up to the action's time count.
  if #call('XRANGE', key(topic), whole(ms) .. '-' .. whole(sequence), whole(args['until']), 'COUNT', 1) > 0 then return 1 end
end
local since = call('ZSCORE', key('routine'), args.vehicle)
if since then call('ZADD', key('urgent'), 'NX', since, args.vehicle) end
for _, queue in ipairs({ 'urgent', 'prompt' }) do
  if call('ZSCORE', key(queue), args.vehicle) or call('ZSCORE', key('workshops:' .. queue), args.workshop) then return 1 end
end
return call('ZCARD', key('outbox'))
