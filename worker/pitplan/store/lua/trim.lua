#!lua flags=allow-oom
-- Drop what is no longer needed. It may run when Redis is out of memory, as it frees some.
local oldest_kept = math.huge
for _, topic in ipairs(args.topics) do
  local stream = key(topic)
  local groups = groups_of(stream)
  if groups[args.group] then
    local ms, sequence = acknowledged_by_all(stream, groups)
    call('XTRIM', stream, 'MINID', whole(ms) .. '-' .. whole(sequence))
    for _, flat in ipairs(call('XINFO', 'CONSUMERS', stream, args.group)) do
      local name, pending, idle = flat[2], flat[4], flat[6]
      if pending == 0 and idle > args.forget_after then call('XGROUP', 'DELCONSUMER', stream, args.group, name) end
    end
  end
  local first = call('XRANGE', stream, '-', '+', 'COUNT', 1)[1]
  if first then oldest_kept = math.min(oldest_kept, (id_parts(first[1]))) end
end
call('ZREMRANGEBYSCORE', key('refused'), '-inf', oldest_kept == math.huge and '+inf' or '(' .. whole(oldest_kept))

local function kept_from(updates)
  local held_from = math.max(acknowledged_by_all(updates, groups_of(updates)), now - args.keep_unread)
  return math.max(0, math.min(now - args.keep_updates, held_from))
end
for _, updates in ipairs({ key('plan-update'), key('visit-update') }) do
  call('XTRIM', updates, 'MINID', whole(kept_from(updates)))
end

-- Each is a whole calendar, so a busy workshop could fill Redis within the day. But a quiet one's latest must
-- stay, however old it is, so the others are deleted from the gaps between those.
local calendars, latest = key('workshop-update'), call('HVALS', key('workshops:latest'))
local surplus, length = 0, call('XLEN', calendars)
if length > args.least_calendars then
  local size = #call('XREVRANGE', calendars, '+', '-', 'COUNT', 1)[1][2][2]
  surplus = length - math.max(args.least_calendars, math.floor(args.calendar_bytes / size))
end
table.sort(latest, function(a, b)
  local a_ms, a_sequence = id_parts(a)
  local b_ms, b_sequence = id_parts(b)
  return a_ms < b_ms or (a_ms == b_ms and a_sequence < b_sequence)
end)
local after, old_before, most = '-', kept_from(calendars), 200
for _, id in ipairs(latest) do
  local too_old = id_parts(id) < old_before and '(' .. id or whole(math.max(0, old_before - 1))
  local count = math.min(most, surplus > 0 and surplus or most)
  for _, entry in ipairs(count > 0 and call('XRANGE', calendars, after, surplus > 0 and '(' .. id or too_old, 'COUNT', count) or {}) do
    call('XDEL', calendars, entry[1])
    surplus, most = surplus - 1, most - 1
  end
  after = '(' .. id
end
call('XTRIM', key('dead-letter'), 'MINID', whole(now - args.keep_letters))
call('XTRIM', key('dead-letter'), 'MAXLEN', args.most_letters)

call('ZADD', key('workers'), whole(now), args.worker)
call('ZREMRANGEBYSCORE', key('workers'), '-inf', whole(now - args.forget_after))
