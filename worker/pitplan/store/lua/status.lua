#!lua flags=no-writes
-- Return how far behind the shard is, and the fleet's figures. The cost does not grow with the fleet.
local mark = args.mark or now -- Whatever was queued after this time is not counted.

-- Return the id of the first of some entries, or false if there are none.
local function first_id(entries)
  if #entries == 0 then return false end
  local id = unpack(entries[1])
  return id
end

-- Return the fields of `status.StreamStatus`.
local function stream_status(stream)
  local group = workers_group(stream)
  local length = call('XLEN', stream)
  local from = '-'
  local waiting = length
  if group then
    from = entry_id(first_unacknowledged(stream, group))
    -- Redis gives no lag after an XDEL; the length is then an upper bound.
    waiting = math.min(length, (group.lag or length) + group.pending)
  end

  local oldest = first_id(call('XRANGE', stream, from, '+', 'COUNT', 1))
  local newest = first_id(call('XREVRANGE', stream, '+', '-', 'COUNT', 1))
  if not oldest then return { 0, false, newest } end
  return { math.max(1, waiting), oldest, newest }
end

-- Count the vehicles and workshops that have been in a queue since `cutoff` or before.
local function count_queued(queue, cutoff)
  return call('ZCOUNT', key(VEHICLES .. queue), '-inf', cutoff) + call('ZCOUNT', key(WORKSHOPS .. queue), '-inf', cutoff)
end

-- Count those of one kind that the sweep after a change of config has yet to reach.
local function count_unswept(mailbox_kind)
  local cursor = call('HGET', meta, mailbox_kind .. 'sweep')
  if not cursor then return 0 end
  return call('ZLEXCOUNT', key(mailbox_kind .. 'roster'), cursor, '+')
end

local function backlog_of(queue)
  if queue == 'urgent' then
    return count_queued(queue, whole(mark)) + call('ZCOUNT', key('outbox'), '-inf', whole(mark))
  elseif queue == 'routine' then
    return count_queued(queue, whole(mark - args.delay_ms))
  elseif queue == 'stale' then
    return count_queued(queue, '+inf') + count_unswept(VEHICLES) + count_unswept(WORKSHOPS)
  end
  return count_queued(queue, whole(mark))
end

local streams = {}
for n, topic in ipairs(args.topics) do
  streams[n] = stream_status(key(topic))
end

local backlog = {}
for n, queue in ipairs(args.queues) do
  backlog[n] = backlog_of(queue)
end

local config_version, mail_count = unpack(call('HMGET', meta, 'rules_version', 'mail_count'))

-- The fields of `status._Reply`.
return {
  now,
  config_version,
  streams,
  backlog,
  call('HGETALL', key('tally')),
  call('HLEN', key('aside')) + call('HLEN', key('workshops:aside')),
  call('XLEN', key('dead-letter')),
  live_workers(),
  call('HGETALL', key('workshops:summaries')),
  tonumber(mail_count) or 0,
  call('HGETALL', key('brokers')),
}
