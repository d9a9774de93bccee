#!lua
-- Record what a person has done, and send its events. Returns one of these:
local DONE, REPEAT, TAKEN = 0, 1, 2
local MOST_FORGOTTEN = 20

local actions = key('actions')
local first = args.actions[1]

-- Reserve `args.hold` for a moment. Return false if another action has it.
local function take_hold()
  call('ZREMRANGEBYSCORE', key('held'), '-inf', whole(now))
  if not args.hold then return true end
  if call('ZSCORE', key('held'), args.hold) then return false end
  call('ZADD', key('held'), whole(now + args.hold_ms), args.hold)
  return true
end

local function store(action)
  call('HSET', actions, action.id, action.json)
  for _, list in ipairs(action.lists) do
    call('ZADD', key('actions:') .. list, whole(action.at), action.id)
  end
end

local function forget(id)
  local action = cjson.decode(call('HGET', actions, id))
  local lists = { 'all', 'vehicle:' .. (action.vehicle or ''), 'workshop:' .. (action.workshop or '') }
  for _, list in ipairs(lists) do
    call('ZREM', key('actions:') .. list, id)
  end
  call('HDEL', actions, id)
end

if call('HEXISTS', actions, first.id) == 1 then return REPEAT end
if not take_hold() then return TAKEN end

for _, entry in ipairs(args.entries) do
  local stream_name, payload = unpack(entry)
  append(stream_name, payload)
end
for _, action in ipairs(args.actions) do
  store(action)
end

local forget_before = whole(first.at - args.keep_ms)
local too_old = call('ZRANGE', key('actions:all'), '-inf', forget_before, 'BYSCORE', 'LIMIT', 0, MOST_FORGOTTEN)
for _, id in ipairs(too_old) do
  forget(id)
end
return DONE
