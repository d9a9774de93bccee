#!lua
-- Note what a person has done, and send its events. Returns 1 if it is a repeat, and 2 if someone else was first.
local actions, first = key('actions'), args.actions[1]
if call('HEXISTS', actions, first.id) == 1 then return 1 end
call('ZREMRANGEBYSCORE', key('held'), '-inf', whole(now))
if args.hold then
  if call('ZSCORE', key('held'), args.hold) then return 2 end
  call('ZADD', key('held'), whole(now + args.held), args.hold)
end
for _, entry in ipairs(args.entries) do call('XADD', key(entry[1]), '*', '__data__', entry[2]) end
for _, action in ipairs(args.actions) do
  call('HSET', actions, action.id, action.json)
  for _, list in ipairs(action.lists) do call('ZADD', key('actions:') .. list, whole(action.at), action.id) end
end
for _, id in ipairs(call('ZRANGE', key('actions:all'), '-inf', whole(first.at - args.kept), 'BYSCORE', 'LIMIT', 0, 20)) do
  local old = cjson.decode(call('HGET', actions, id))
  for _, list in ipairs({ 'all', 'vehicle:' .. (old.vehicle or ''), 'workshop:' .. (old.workshop or '') }) do
    call('ZREM', key('actions:') .. list, id)
  end
  call('HDEL', actions, id)
end
return 0
