#!lua
-- Lease the vehicles that are due to be planned. They stay in their queues until the commit, so a worker that
-- dies loses nothing: its leases run out.
local state = call('HMGET', meta, 'rules_version', kind .. 'sweep', 'flush', 'format')
if tonumber(state[4]) ~= args.format then
  return { now, false, {} }
elseif state[1] ~= args.version then
  return { now, state[1], {} }
end

-- After a change of config, feed the fleet into `stale` a page at a time.
if state[2] and call('ZCARD', own('stale')) < args.limit * 4 then
  local page = call('ZRANGE', own('roster'), state[2], '+', 'BYLEX', 'LIMIT', 0, 256)
  for _, id in ipairs(page) do call('ZADD', own('stale'), 'NX', whole(now), id) end
  if #page == 256 then call('HSET', meta, kind .. 'sweep', '(' .. page[#page]) else call('HDEL', meta, kind .. 'sweep') end
end

local patient = now - args.patience
local due_by = { urgent = now, routine = math.max(math.min(patient, now - args.delay), tonumber(state[3]) or 0) }
-- A workshop waits a moment for its vehicles, so that what they have been told together is placed together.
if kind ~= '' and call('ZCARD', key('urgent')) + call('ZCOUNT', key('routine'), '-inf', whole(due_by.routine)) > 0 then
  for _, queue in ipairs(args.queues) do due_by[queue] = math.min(due_by[queue] or patient, now - args.gather) end
end
local claims, leased = {}, call('HLEN', own('leases'))
for n, queue in ipairs(args.queues) do
  -- A busy queue leaves a place for each of those after it.
  local limit = math.max(args.limit - (#args.queues - n), #claims + 1)
  local due = call('ZRANGE', own(queue), '-inf', whole(due_by[queue] or patient), 'BYSCORE', 'LIMIT', 0, limit + leased, 'WITHSCORES')
  for i = 1, #due, 2 do
    if #claims >= limit then break end
    local id = due[i]
    local expiry, length = string.match(call('HGET', own('leases'), id) or '', '(%d+) %S+ ?(%d*)')
    if not expiry or tonumber(expiry) < now then
      length = math.min(2 * (tonumber(length) or args.lease / 2), 16 * args.lease)
      call('HSET', own('leases'), id, whole(now + length) .. ' ' .. args.token .. ' ' .. whole(length))
      call('ZREM', own('mailed'), id)
      claims[#claims + 1] = {
        id, queue, tonumber(due[i + 1]),
        call('HGET', own('dossiers'), id),
        tonumber(call('HGET', own('revisions'), id)) or 0,
        call('HGET', own('summaries'), id),
        call('LRANGE', own('inbox:') .. id, 0, args.chunks - 1),
      }
    end
  end
end
return { now, state[1], claims }
