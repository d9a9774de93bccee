-- Put before every script, under its `#!lua` line. Unless it allows otherwise, that line makes Redis refuse the
-- whole script when it is out of memory, rather than stop half way: a script's writes are never rolled back.
local prefix, args = ARGV[1], cmsgpack.unpack(ARGV[2])
local call = redis.call
local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local meta = KEYS[1]

local function key(name)
  return prefix .. name
end

-- Lua would print a large number with an exponent.
local function whole(number)
  return string.format('%.0f', number)
end

local function id_parts(id)
  local ms, sequence = string.match(id, '(%d+)-(%d+)')
  return tonumber(ms), tonumber(sequence)
end

local function groups_of(stream)
  local groups = {}
  if call('EXISTS', stream) == 1 then
    for _, flat in ipairs(call('XINFO', 'GROUPS', stream)) do
      local group = {}
      for i = 1, #flat, 2 do group[flat[i]] = flat[i + 1] end
      groups[group.name] = group
    end
  end
  return groups
end

-- The id below which a group has acknowledged everything.
local function first_unacknowledged(stream, group)
  if group.pending > 0 then
    return id_parts(call('XPENDING', stream, group.name)[2])
  end
  local ms, sequence = id_parts(group['last-delivered-id'])
  return ms, sequence + 1
end

local function acknowledged_by_all(stream, groups)
  local ms, sequence = math.huge, 0
  for _, group in pairs(groups) do
    local its_ms, its_sequence = first_unacknowledged(stream, group)
    if its_ms < ms or (its_ms == ms and its_sequence < sequence) then ms, sequence = its_ms, its_sequence end
  end
  return ms, sequence
end

-- A key of the kind of mailbox that the script was called for: vehicles, unless it says otherwise.
local kind = args.kind or ''
local function own(name)
  return prefix .. kind .. name
end

-- Mail is as old as the event that caused it, so `wait` sees the whole exchange through.
local function deliver(letter, since)
  local box, mark = prefix .. letter.kind, string.sub(letter.chunk, 1, 1)
  if letter.first then since = since - 1 end
  call('RPUSH', box .. 'inbox:' .. letter.id, letter.chunk)
  call('ZADD', box .. 'roster', 'NX', 0, letter.id)
  call('ZADD', box .. (mark == '!' and 'urgent' or mark == '+' and 'prompt' or 'routine'), 'LT', whole(since), letter.id)
  call('ZADD', box .. 'mailed', 'LT', whole(since), letter.id)
  if since <= (tonumber(call('HGET', meta, 'flush')) or 0) then call('HINCRBY', meta, 'mail_count', 1) end
end

-- Keep each visit's latest update in its workshop's log, and forget some of those that are too old.
local function log_visits(workshop, visits, forget_before)
  local log, starts = key('workshops:log:') .. workshop, key('workshops:log-starts:') .. workshop
  for _, visit in ipairs(visits) do
    call('HSET', log, visit.id, visit.json)
    call('ZADD', starts, whole(visit.start), visit.id)
  end
  for _, id in ipairs(call('ZRANGE', starts, '-inf', whole(forget_before), 'BYSCORE', 'LIMIT', 0, 100 + #visits)) do
    call('HDEL', log, id)
    call('ZREM', starts, id)
  end
end
