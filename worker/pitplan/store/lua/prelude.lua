-- Put before every script, under its `#!lua` line. Unless it allows otherwise, that line makes Redis refuse the
-- whole script when it is out of memory, rather than stop half way: a script's writes are never rolled back.
-- A reply that is nil reaches Lua as false, and a table that is returned must hold false in place of nil.
local prefix = ARGV[1] -- of every key in the shard
local args = cmsgpack.unpack(ARGV[2]) -- the keywords that were given to `Database.run`
local meta = KEYS[1]
local call = redis.call

local seconds, microseconds = unpack(call('TIME'))
local now = seconds * 1000 + math.floor(microseconds / 1000)

-- Vehicles and workshops each have a mailbox. A script works on vehicles, unless `args.kind` says otherwise.
local VEHICLES, WORKSHOPS = '', 'workshops:'
local kind = args.kind or VEHICLES

-- The first byte of an inbox chunk. Any other means routine. See codec.py.
local URGENT_MARK, PROMPT_MARK = '!', '+'

local WORKER_ALIVE_MS = 10000 -- since its last heartbeat
local PAUSED_GROUP = 'pitplan-upgrade' -- keeps the workers' place in a stream while intake is paused: see install.lua
local BEYOND_EVERY_ENTRY = '9000000000000000-0' -- where the workers' own group waits meanwhile

-- Return the name of one of the shard's keys.
local function key(name)
  return prefix .. name
end

-- Return the name of a key that vehicles and workshops both have, for the kind that the script works on.
local function kind_key(name)
  return prefix .. kind .. name
end

-- Write a number as an integer. Lua would give a large one an exponent.
local function whole(number)
  return string.format('%.0f', number)
end

-- Split a stream entry's id into its two numbers.
local function id_parts(id)
  local ms, sequence = string.match(id, '(%d+)-(%d+)')
  return tonumber(ms), tonumber(sequence)
end

local function entry_id(ms, sequence)
  return whole(ms) .. '-' .. whole(sequence)
end

local function is_earlier(ms, sequence, other_ms, other_sequence)
  return ms < other_ms or (ms == other_ms and sequence < other_sequence)
end

-- Append a payload to one of the shard's streams, and return the entry's id.
local function append(stream_name, payload)
  return call('XADD', key(stream_name), '*', '__data__', payload)
end

-- Turn a reply of alternating names and values into a table.
local function by_name(flat)
  local named = {}
  for i = 1, #flat, 2 do
    named[flat[i]] = flat[i + 1]
  end
  return named
end

-- Return a stream's consumer groups by name.
local function groups_of(stream)
  local groups = {}
  if call('EXISTS', stream) == 1 then
    for _, flat in ipairs(call('XINFO', 'GROUPS', stream)) do
      local group = by_name(flat)
      groups[group.name] = group
    end
  end
  return groups
end

-- Return whether intake is paused on the input stream that has these groups.
local function is_paused(groups)
  local group = groups[args.group]
  return group ~= nil and group['last-delivered-id'] == BEYOND_EVERY_ENTRY
end

-- Return the workers' group on an input stream, or nothing. While intake is paused, it has its true place.
local function workers_group(stream)
  local groups = groups_of(stream)
  local group, placeholder = groups[args.group], groups[PAUSED_GROUP]
  if group and placeholder then
    group['last-delivered-id'] = placeholder['last-delivered-id']
    group.lag = placeholder.lag
  end
  return group
end

-- Return the parts of the id below which a group has acknowledged everything.
local function first_unacknowledged(stream, group)
  if group.pending > 0 then
    local _, oldest_pending = unpack(call('XPENDING', stream, group.name))
    return id_parts(oldest_pending)
  end
  local ms, sequence = id_parts(group['last-delivered-id'])
  return ms, sequence + 1
end

-- Return the parts of the id below which all the groups have acknowledged everything: infinity, with no group.
local function acknowledged_by_all(stream, groups)
  local ms, sequence = math.huge, 0
  for _, group in pairs(groups) do
    local group_ms, group_sequence = first_unacknowledged(stream, group)
    if is_earlier(group_ms, group_sequence, ms, sequence) then
      ms, sequence = group_ms, group_sequence
    end
  end
  return ms, sequence
end

-- Return the names of the workers that serve the shard.
local function live_workers()
  return call('ZRANGE', key('workers'), whole(now - WORKER_ALIVE_MS), '+inf', 'BYSCORE')
end

-- Return the queue that an inbox chunk asks for.
local function queue_for(chunk)
  local mark = string.sub(chunk, 1, 1)
  if mark == URGENT_MARK then return 'urgent' end
  if mark == PROMPT_MARK then return 'prompt' end
  return 'routine'
end

-- Return the time up to which `flush.lua` has made routine telemetry due.
local function flush_mark()
  return tonumber(call('HGET', meta, 'flush')) or 0
end

-- Put a message in its addressee's inbox, and queue the addressee.
-- A message counts as being as old as the event that caused it, so `wait` sees the whole exchange through.
local function deliver(message, since)
  local mailbox = prefix .. message.kind
  call('RPUSH', mailbox .. 'inbox:' .. message.id, message.chunk)
  call('ZADD', mailbox .. 'roster', 'NX', 0, message.id)
  call('ZADD', mailbox .. queue_for(message.chunk), 'LT', whole(since), message.id)
  call('ZADD', mailbox .. 'mailed', 'LT', whole(since), message.id)
  if since <= flush_mark() then
    call('HINCRBY', meta, 'mail_count', 1)
  end
end

-- Keep each visit's latest update in its workshop's log, and forget some of those that are too old.
local function log_visits(workshop, visits, forget_before)
  local log = key('workshops:log:') .. workshop
  local starts = key('workshops:log-starts:') .. workshop
  for _, visit in ipairs(visits) do
    call('HSET', log, visit.id, visit.json)
    call('ZADD', starts, whole(visit.start), visit.id)
  end

  local most_forgotten = 100 + #visits -- more than are added, so that it catches up
  local too_old = call('ZRANGE', starts, '-inf', whole(forget_before), 'BYSCORE', 'LIMIT', 0, most_forgotten)
  for _, id in ipairs(too_old) do
    call('HDEL', log, id)
    call('ZREM', starts, id)
  end
end

-- Give a vehicle or workshop to the worker that holds `token`, for `length` milliseconds.
local function write_lease(id, token, length)
  call('HSET', kind_key('leases'), id, whole(now + length) .. ' ' .. token .. ' ' .. whole(length))
end

-- Return a lease's expiry, token and length, or nothing if there is none. An old lease may have no length.
local function read_lease(id)
  local lease = call('HGET', kind_key('leases'), id) or ''
  local expiry, token, length = string.match(lease, '(%d+) (%S+) ?(%d*)')
  return tonumber(expiry), token, tonumber(length)
end

-- Return the last revision that was published for a vehicle or workshop.
local function revision_of(id)
  return tonumber(call('HGET', kind_key('revisions'), id)) or 0
end
