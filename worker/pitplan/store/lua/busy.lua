#!lua
-- Return a number above 0 while anything is still to be done for one vehicle and its workshop.

-- Other events may never stop coming, so only those up to the action's time count.
local function has_unstored_events(stream)
  local group = workers_group(stream)
  local from = '0-0'
  if group then
    from = entry_id(first_unacknowledged(stream, group))
  end
  return #call('XRANGE', stream, from, whole(args.until_ms), 'COUNT', 1) > 0
end

for _, topic in ipairs(args.topics) do
  if has_unstored_events(key(topic)) then return 1 end
end

-- Someone is waiting for this vehicle, so its readings do not have the usual delay.
local routine_since = call('ZSCORE', key('routine'), args.vehicle)
if routine_since then
  call('ZADD', key('urgent'), 'NX', routine_since, args.vehicle)
end

for _, queue in ipairs({ 'urgent', 'prompt' }) do
  if call('ZSCORE', key(queue), args.vehicle) then return 1 end
  if call('ZSCORE', key(WORKSHOPS .. queue), args.workshop) then return 1 end
end
return call('ZCARD', key('outbox'))
