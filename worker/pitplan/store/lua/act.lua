#!lua
-- Record what a person has done, and send its events. Returns one of these:
local DONE, REPEAT, OVERTAKEN = 0, 1, 2
local MOST_FORGOTTEN = 20

local actions = key('actions')
local order = key('action-order')
local first = args.actions[1]

local function is_about_work(action)
  return action.visit or (action.footprint and action.footprint.tasks)
end

-- This errs towards yes. The caller then looks at the other action, and tries again if it is no clash.
local function may_clash(one, other)
  if one.subject == other.subject then return true end
  return one.vehicle == other.vehicle and is_about_work(one) and is_about_work(other)
end

local function is_overtaken()
  if not args.checked_until then return false end
  local action = cjson.decode(first.json)
  for _, id in ipairs(call('ZRANGE', order, '(' .. whole(args.checked_until), '+inf', 'BYSCORE')) do
    if may_clash(action, cjson.decode(call('HGET', actions, id))) then return true end
  end
  return false
end

-- Serials always rise. They keep up with the clock only so that they also rise across a restore.
local function next_serial()
  local latest = call('ZRANGE', order, -1, -1, 'WITHSCORES')[2]
  return math.max(now, tonumber(latest or 0) + 1)
end

local function store(action)
  local is_new = call('HSET', actions, action.id, action.json) == 1
  if is_new then call('ZADD', order, whole(next_serial()), action.id) end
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
  call('ZREM', order, id)
  call('ZREM', key('unplanned'), id)
  call('HDEL', actions, id)
end

if call('HEXISTS', actions, first.id) == 1 then return REPEAT end
if is_overtaken() then return OVERTAKEN end

for _, entry in ipairs(args.entries) do
  local stream_name, payload = unpack(entry)
  append(stream_name, payload)
end
for _, action in ipairs(args.actions) do
  store(action)
end
if #args.entries > 0 then call('ZADD', key('unplanned'), whole(now), first.id) end

local forget_before = whole(first.at - args.keep_ms)
local too_old = call('ZRANGE', key('actions:all'), '-inf', forget_before, 'BYSCORE', 'LIMIT', 0, MOST_FORGOTTEN)
for _, id in ipairs(too_old) do
  forget(id)
end
return DONE
