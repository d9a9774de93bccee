#!lua flags=allow-oom
-- Drop what is no longer needed, and note that the worker is alive.
-- It may run when Redis is out of memory, as it frees some.
local MOST_CALENDARS_DELETED = 200 -- in one call

local function forget_idle_consumers(stream)
  for _, flat in ipairs(call('XINFO', 'CONSUMERS', stream, args.group)) do
    local consumer = by_name(flat)
    if consumer.pending == 0 and consumer.idle > args.forget_worker_ms then
      call('XGROUP', 'DELCONSUMER', stream, args.group, consumer.name)
    end
  end
end

-- Drop the entries that every group has acknowledged. Return the time of the oldest that is left, or infinity.
local function trim_input(stream)
  local groups = groups_of(stream)
  if groups[args.group] and not is_paused(groups) then
    call('XTRIM', stream, 'MINID', entry_id(acknowledged_by_all(stream, groups)))
    forget_idle_consumers(stream)
  end
  local oldest = call('XRANGE', stream, '-', '+', 'COUNT', 1)[1]
  if not oldest then return math.huge end
  local id = unpack(oldest)
  local sent_ms = id_parts(id)
  return sent_ms
end

-- Trim the input streams, and forget the refusals of entries that can no longer be read again.
local function trim_inputs()
  local oldest_ms = math.huge
  for _, topic in ipairs(args.topics) do
    oldest_ms = math.min(oldest_ms, trim_input(key(topic)))
  end
  local gone_until = '+inf'
  if oldest_ms ~= math.huge then
    gone_until = '(' .. whole(oldest_ms)
  end
  call('ZREMRANGEBYSCORE', key('refused'), '-inf', gone_until)
end

-- Return the time from which a stream's updates are kept. Unread ones are kept for longer, but not for ever.
local function kept_from(updates)
  local unread_from = acknowledged_by_all(updates, groups_of(updates))
  local held_from = math.max(unread_from, now - args.keep_unread_ms)
  return math.max(0, math.min(now - args.keep_updates_ms, held_from))
end

-- Return by how many calendars their stream is over its budget, taking each to be as large as the newest.
local function surplus_of(calendars)
  local length = call('XLEN', calendars)
  if length <= args.least_calendars then return 0 end
  local _, fields = unpack(call('XREVRANGE', calendars, '+', '-', 'COUNT', 1)[1])
  local _, payload = unpack(fields)
  return length - math.max(args.least_calendars, math.floor(args.calendar_bytes / #payload))
end

-- Return the id of each workshop's latest calendar, oldest first.
local function latest_calendar_ids()
  local ids = call('HVALS', key('workshops:latest'))
  table.sort(ids, function(a, b)
    local a_ms, a_sequence = id_parts(a)
    local b_ms, b_sequence = id_parts(b)
    return is_earlier(a_ms, a_sequence, b_ms, b_sequence)
  end)
  return ids
end

-- Each entry is a whole calendar, so a busy workshop could fill Redis within the day. But a quiet one's latest
-- must stay, however old it is, so the others are deleted from the gaps between those.
local function trim_calendars()
  local calendars = key('workshop-update')
  local surplus = surplus_of(calendars)
  local keep_from_ms = kept_from(calendars)
  local allowance = MOST_CALENDARS_DELETED
  local gap_start = '-'
  for _, latest_id in ipairs(latest_calendar_ids()) do
    if allowance == 0 then break end
    local latest_ms = id_parts(latest_id)
    local gap_end = '(' .. latest_id
    local count = allowance
    if surplus > 0 then
      count = math.min(allowance, surplus)
    elseif latest_ms >= keep_from_ms then -- Within the budget, only those that are too old go.
      gap_end = whole(math.max(0, keep_from_ms - 1))
    end

    for _, entry in ipairs(call('XRANGE', calendars, gap_start, gap_end, 'COUNT', count)) do
      local id = unpack(entry)
      call('XDEL', calendars, id)
      surplus = surplus - 1
      allowance = allowance - 1
    end
    gap_start = '(' .. latest_id
  end
end

trim_inputs()
for _, updates in ipairs({ key('plan-update'), key('visit-update') }) do
  call('XTRIM', updates, 'MINID', whole(kept_from(updates)))
end
trim_calendars()
call('XTRIM', key('dead-letter'), 'MINID', whole(now - args.keep_dead_letters_ms))
call('XTRIM', key('dead-letter'), 'MAXLEN', args.most_dead_letters)

call('ZADD', key('workers'), whole(now), args.worker)
call('ZREMRANGEBYSCORE', key('workers'), '-inf', whole(now - args.forget_worker_ms))
